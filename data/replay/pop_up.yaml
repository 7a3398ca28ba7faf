# Simulated. A pop-up drives readers away, more with each day. `mlfrt demo` replays it until a look stops it.
id: pop-up
looks: nightly
data: exposures.csv
unit: user_id
time: exposed_at
starts_at: 2026-04-01
closes_at: 2026-04-15
treatment: {column: variant, control: control}
design: {kind: bernoulli, probability: 0.5}
events:
  visits: {data: visits.csv, time: at}
history: [7d]
outcomes:
  - {name: pages_read, events: visits, column: pages, role: goal, mde: 5%}
  - {name: visit_count, events: visits, aggregate: count, role: guardrail, margin: 5%}
