# An MCEV disclosure, figure for figure as printed. Copy this file to enter another, and name it in the run file:
#   disclosure: {file: our-disclosure.yml}
# Keep each figure's printed sign and decimals. -0 (or ▲0) is a small negative, and — is exactly nothing.
# Inside [ ] leave out thousands separators, or put the figure in quotes. Only the walk is required.
format: 1
company: Sompo Japan Nipponkoa Himawari Life
source: 2019年3月末 市場整合的エンベディッド・バリューの開示, 20 May 2019, sections 2.1–2.7
unit: 億円
rounding: truncate          # or nearest. Percentages and multiples are always taken as rounded to the nearest.
opening_date: 2018-03-31
closing_date: 2019-03-31
tax_rate: 0.28              # optional: checks the tax on the adjustments to net worth

# Each row is [closing, opening, change]. The last, or the last two, may be left out.
summary:
  mcev: [8144, 8736, -592]
  anw: [4390, 3815, 575]
  vif: [3753, 4921, -1167]
  new_business_value: [368, 283, 84]

net_worth:                  # adds up to anw; other names may be used too
  net_assets: [1578, 1339, 238]
  price_fluctuation_reserve: [74, 68, 6]
  contingency_reserve: [316, 302, 13]
  loan_loss_reserve: [0, 0, 0]
  unallocated_dividends: [3, 4, -1]
  held_to_maturity_gains: [3112, 2842, 270]
  reserve_matching_gains: [398, 220, 177]
  derivative_gains: [—, —, —]
  intangibles: [—, —, —]
  tax_effect: [-1093, -962, -130]

capital:                    # adds up to anw
  free_surplus: [3628, 3140, 487]
  required_capital: [762, 674, 87]

value_in_force:             # adds up to vif
  pvfp_ce: [8173, 9083, -910]
  tvog: [-74, -70, -3]
  frictional_cost: [-95, -79, -15]
  cnhr: [-4249, -4011, -237]

new_business:               # adds up to new_business_value
  pvfp_ce: [719, 665, 54]
  tvog: [-0, -0, -0]
  frictional_cost: [-3, -3, 0]
  cnhr: [-347, -376, 29]

premiums:
  pv_new_premiums: [4730, 4670, 60]
  margin: [7.8%, 6.1%, 1.7%]
  single_premiums: [0, 0, 0]
  annual_premiums: [424, 419, 5]
  premium_factor: [11.1, 11.1, 0.0]

# Each row is [free surplus, required capital, value in force, MCEV]. A line that is left out is nothing.
walk:
  opening: [3140, 674, 4921, 8736]
  opening_adjustments: [—, —, —, —]
  adjusted_opening: [3140, 674, 4921, 8736]
  new_business: [-49, 49, 368, 368]
  expected_reference: [-4, -0, 224, 219]
  expected_excess: [49, 10, 291, 351]
  transfers: [191, -6, -184, —]
  transfers_in_force: [505, -6, -498, —]
  transfers_new_business: [-314, —, 314, —]
  experience_variances: [-108, 33, -205, -280]
  assumption_changes: [-1, 1, -435, -435]
  other_operating: [0, -0, 28, 28]
  operating_earnings: [77, 87, 86, 252]
  economic_variances: [478, -0, -1254, -775]
  other_non_operating: [—, —, —, —]
  total_earnings: [556, 87, -1167, -523]
  before_adjustments: [3697, 762, 3753, 8213]
  closing_adjustments: [-68, —, —, -68]
  closing: [3628, 762, 3753, 8144]

# Only `change` is required. Other names may be used for the cases.
sensitivities:
  mcev:
    swap_curve: {value: 8211, change: 66, relative: 1%}
    rates_down: {shock: 50 bp, value: 7418, change: -726, relative: -9%, net_worth: 1579}
    rates_up: {shock: 50 bp, value: 8687, change: 542, relative: 7%, net_worth: -1433}
    ufr_down: {shock: 50 bp, value: 7813, change: -331, relative: -4%}
    ufr_up: {shock: 50 bp, value: 8452, change: 307, relative: 4%}
    equity_down: {shock: 10%, value: 8144, change: -0, relative: -0%, net_worth: -0}
    equity_vol_up: {shock: 25%, value: 8144, change: —, relative: —}
    swaption_vol_up: {shock: 25%, value: 8111, change: -32, relative: -0%}
    expenses_down: {shock: 10%, value: 8409, change: 264, relative: 3%}
    lapse_rates_down: {shock: × 0.9, value: 8222, change: 78, relative: 1%}
    mortality_life_down: {shock: × 0.95, value: 8371, change: 226, relative: 3%}
    mortality_annuity_down: {shock: × 0.95, value: 8089, change: -55, relative: -1%}
    morbidity_down: {shock: × 0.95, value: 8664, change: 520, relative: 6%}
    minimum_capital: {shock: 200% solvency margin, value: 8214, change: 69, relative: 1%}
  new_business_value:
    swap_curve: {value: 359, change: -8, relative: -2%}
    rates_down: {shock: 50 bp, value: 339, change: -28, relative: -8%}
    rates_up: {shock: 50 bp, value: 389, change: 21, relative: 6%}
    ufr_down: {shock: 50 bp, value: 353, change: -14, relative: -4%}
    ufr_up: {shock: 50 bp, value: 382, change: 13, relative: 4%}
    equity_down: {shock: 10%, value: 368, change: —, relative: —}
    equity_vol_up: {shock: 25%, value: 368, change: —, relative: —}
    swaption_vol_up: {shock: 25%, value: 367, change: -0, relative: -0%}
    expenses_down: {shock: 10%, value: 390, change: 22, relative: 6%}
    lapse_rates_down: {shock: × 0.9, value: 400, change: 32, relative: 9%}
    mortality_life_down: {shock: × 0.95, value: 388, change: 19, relative: 5%}
    mortality_annuity_down: {shock: × 0.95, value: 366, change: -2, relative: -1%}
    morbidity_down: {shock: × 0.95, value: 403, change: 34, relative: 9%}
    minimum_capital: {shock: 200% solvency margin, value: 370, change: 2, relative: 1%}
