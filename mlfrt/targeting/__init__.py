"""Who to treat: a short rule and a finer ranking, chosen on half of the units and measured on the others."""
