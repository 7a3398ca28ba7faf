"""The flags of mlfrt nightly, serve, check, close and show."""

from mlfrt.cli.flags.shared import Command, add_json, add_notify, add_running, add_store, add_timeout


def declare(command: Command) -> None:
    nightly = command("nightly", "nightly:nightly", "Review what has changed in a folder of experiment files.")
    nightly.add_argument("directory", metavar="DIR")
    add_running(nightly)
    add_notify(nightly)
    add_timeout(nightly)
    nightly.add_argument("--as-of", metavar="MOMENT", help="stands for the clock, and for `as_of` in every file")

    serve = command("serve", "serving:serve", "Run the Prefect server and UI, nightly reviews and reviews on close.")
    serve.add_argument("directory", metavar="DIR")
    when = serve.add_mutually_exclusive_group()
    when.add_argument("--time", metavar="HH:MM", default="02:00", help="of the nightly run (default: 02:00)")
    when.add_argument("--cron", metavar="EXPRESSION", help="instead of a time")
    serve.add_argument("--timezone", metavar="ZONE", default="UTC", help="such as Europe/Berlin (default: UTC)")
    serve.add_argument("--host", default="127.0.0.1", help="beyond loopback needs PREFECT_SERVER_API_AUTH_STRING")
    serve.add_argument("--port", type=int, default=4200, help="default: 4200")
    add_running(serve, direct=False)
    add_notify(serve)
    add_timeout(serve)

    check = command("check", "checking:check", "Validate a folder's experiment files and their columns.")
    check.add_argument("directory", metavar="DIR")
    add_timeout(check)
    add_json(check)

    close = command("close", "serving:close", "Record that an experiment has closed, and trigger its review.")
    close.add_argument("id", metavar="ID")
    close.add_argument("--dir", dest="directory", metavar="DIR", help="the experiment files, to check the id against")
    add_store(close, None)

    show = command("show", "showing:show", "List stored reviews, or reopen one.")
    show.add_argument("id", metavar="ID", nargs="?", help="an experiment, for its latest review, or a review")
    show.add_argument("--open", action="store_true", help="open the page in a browser")
    add_store(show)
    add_json(show)
