"""Reading and studying ten million policies, beside one million."""

from harness import Ratio, apart, best_time, peak_megabytes
from study import END, POLICIES, write_census


def repeat(small, large, times):
    """The same policies again under other ids, so that the answer is known: `times` as much of everything."""
    header, _, body = small.read_bytes().partition(b"\n")
    with large.open("wb") as file:
        file.write(header)
        for copy in range(times):
            file.write((b"\n" + body.rstrip()).replace(b"\nD", b"\n" + bytes([ord("D") + copy])))


def review(path):
    import lapsebook as lb

    seconds, table = best_time(lambda: lb.lapse_study(lb.read_census(path), end=END, by=["product"]).table)
    return {"seconds": seconds, "memory": peak_megabytes(), "exposure": table["exposure"].sum()}


def measure(folder):
    small, large = folder / "small.csv", folder / "large.csv"
    apart(write_census, small, POLICIES)
    apart(repeat, small, large, 10)
    one, ten = apart(review, small), apart(review, large)
    yield Ratio("gap from ten times the exposure", abs(ten["exposure"] / one["exposure"] - 10), 1, "", at_most=1e-9)
    yield Ratio("time from CSV, ten million / one million", ten["seconds"], one["seconds"], "s", at_most=12)
    yield Ratio("peak memory, ten million / one million", ten["memory"], one["memory"], "MB", at_most=12)
