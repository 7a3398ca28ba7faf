"""The report's tables, as text cells."""

from typing import Any

import pandas as pd

from mlfrt.report import phrases

Grid = list[dict[str, str]]


def effects(rows: pd.DataFrame) -> Grid:
    return [
        {
            "Arm": row.arm,
            "Outcome": row.outcome,
            "Control": phrases.level(row.control_mean, row),
            "Plain difference": phrases.amount(row.mean_difference, row),
            "Adjusted estimate": phrases.amount(row.estimate, row),
            "Interval": phrases.span(row.ci_lower, row.ci_upper, row),
            "Relative lift": phrases.lift(row),
            **(
                {"Exact, if constant": phrases.span(row.exact_lower, row.exact_upper, row)}
                if rows["exact_lower"].notna().any()
                else {}
            ),
            "Units, arm / control": f"{row.n_treated:,} / {row.n_control:,}",
        }
        for row in rows.itertuples()
    ]


def tests(rows: pd.DataFrame) -> Grid:
    conditioned = rows["conditioning"].notna().any()
    return [
        {
            "Test": row.test,
            "Arm": row.arm,
            "Outcome": row.outcome,
            "Statistic": f"{row.method} {phrases.number(row.statistic)}",
            "p": phrases.pvalue(row.pvalue) + ("" if row.exact else f" ± {row.mc_error:.1g}"),
            "Corrected p": phrases.pvalue(row.pvalue_adjusted),
            "Draws": f"{'all ' if row.exact else ''}{row.n_draws:,}",
            "CV gain": phrases.number(row.cv_gain),
            "Sobol index": phrases.number(row.sobol_index),
            **({"Conditioning": _conditioning(row)} if conditioned else {}),
        }
        for row in rows.itertuples()
    ]


def _conditioning(row: Any) -> str:
    return "none" if pd.isna(row.conditioning) else f"{row.conditioning}, {row.acceptance_rate:.1%} accepted"


def balance(rows: pd.DataFrame) -> Grid:
    return [
        {
            "Arm": row.arm,
            "Covariate": row.outcome,
            "Standardized difference": f"{row.standardized_difference:+.3f}",
            "p": phrases.pvalue(row.pvalue),
            "Family-wise p": phrases.pvalue(row.pvalue_adjusted),
        }
        for row in rows.sort_values(["pvalue_adjusted", "pvalue"], kind="stable").itertuples()
    ]


def subgroups(rows: pd.DataFrame, effect: Any) -> Grid:
    return [
        {
            "Subgroup": row.rule,
            "Share": f"{row.share:.0%}",
            "Effect": phrases.amount(row.estimate, effect),
            "Interval": phrases.span(row.ci_lower, row.ci_upper, effect),
        }
        for row in rows.itertuples()
    ]
