"""The fit-once statistic: everything is fitted beforehand, and a draw costs one pass of totals."""
