data: units.csv
design:
  block: region
draws: 19
outcomes:
- spend
treatment:
  column: variant
  control: A
unit: id
