covariates:
- age
- region
data: units.csv
design:
  kind: bernoulli
  probability: 0.5
draws: 19
filters:
- column: age
  min: 20
network:
  edges: edges.csv
outcomes:
- spend
status: running
treatment:
  column: variant
  control: A
unit: id
