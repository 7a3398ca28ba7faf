# Simulated. The one-page checkout helps on phones; the express one does nothing.
id: checkout
status: closed
data: checkout.csv
unit: user_id
treatment: {column: variant, control: control}
outcomes: [converted, revenue]
covariates: [device, past_orders, age]
design: {kind: bernoulli}
