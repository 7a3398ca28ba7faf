# Shared by all of the shop's experiments. Paths are relative to this file.
events:
  orders: {data: orders.csv, unit: customer_id, time: ordered_at}
attributes:
  - {data: customers.csv, unit: id}
outcomes:
  - {name: revenue, events: orders, column: amount, aggregate: sum, window: 7d}
  - {name: ordered, events: orders, aggregate: any, window: 7d}
  - {name: order_count, events: orders, aggregate: count, window: 7d}
  - {name: order_value, numerator: revenue, denominator: order_count}
