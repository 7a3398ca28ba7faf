# Simulated. Free delivery makes customers order more often, and leaves the size of an order as it was.
id: shop
include: [shop/metrics.yaml]
data: shop/exposures.csv
unit: user_id
time: exposed_at
starts_at: 2026-03-01
closes_at: 2026-03-15
as_of: 2026-03-22
treatment: {column: variant, control: control}
design: {kind: bernoulli, probability: 0.5}
outcomes:
  - {name: revenue, role: goal, mde: 5%}
  - {name: order_value, role: guardrail, margin: 10%}
covariates: [country, plan]
