"""The flags of mlfrt power."""

from mlfrt.cli.flags.shared import Command, add_columns, add_json, positive, words


def declare(command: Command) -> None:
    power = command("power", "planning:power", "Plan a sample size, from given values or from a pilot.")
    power.add_argument("pilot", metavar="PILOT", nargs="?", help="a table or an experiment file")
    power.add_argument("--gain", type=float, metavar="L", help="CV(M0) - CV(M1), if there is no pilot")
    power.add_argument("--loss-bound", type=float, metavar="M0", help="the larger of the two losses")
    power.add_argument("--folds", type=positive, default=10, metavar="K", help="default: 10")
    power.add_argument("--power", type=float, default=0.8, help="the target (default: 0.8)")
    add_columns(power)
    power.add_argument("--arm", metavar="LABEL", help="if the pilot has several")
    power.add_argument("--effect", type=float, help="simulate this constant effect and not the pilot's")
    power.add_argument(
        "--sizes",
        type=lambda text: [positive(word) for word in words(text)],
        metavar="N,N,...",
        help="default: search",
    )
    power.add_argument("--replications", type=positive, default=100, metavar="N", help="for each size (default: 100)")
    power.add_argument("--seed", type=int, default=0, metavar="N")
    add_json(power)
