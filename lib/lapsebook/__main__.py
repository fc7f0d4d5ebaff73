from lapsebook.cli import main

main()
