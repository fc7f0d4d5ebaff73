# The demo company's products, by the names in its census. They are invented.
# kind: term, medical, whole_life, endowment, annuity, mva or variable.
format: 1
products:
  term: {kind: term}
  medical: {kind: medical}
  whole_life: {kind: whole_life, premium_years: 25}
  low_value_life: {kind: whole_life, premium_years: 10, low_value_years: 10}
  endowment: {kind: endowment}
  annuity: {kind: annuity}
  single_premium_life: {kind: whole_life, single_premium: true}
  mva_yen: {kind: mva, single_premium: true}
