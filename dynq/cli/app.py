"""`dynq app`: a page on this computer, for those who would rather not type flags."""

import importlib.util
import threading
import webbrowser

import click

from dynq.errors import InputError

_NEEDED = ("plotly", "starlette", "tomli_w", "uvicorn")


@click.command("app", short_help="Open a page for staffing, shifts, beds and Erlang.")
@click.argument("file", required=False)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(file: str | None, port: int, no_browser: bool) -> None:
    """Open a page on which a file becomes a plan, and a what-if is answered at once.

    It begins with FILE, if one is given: a forecast, a log or a bed study. Only this computer can reach the page,
    and only with the whole address that is printed.
    """
    if not all(map(importlib.util.find_spec, _NEEDED)):
        raise InputError('The page needs a few more packages. Install them with: pip install "dynq[app]"')
    from dynq.app.server import serve

    def announce(address: str) -> None:
        click.echo(
            f"dynq is ready at this address. Keep this window open, and press Ctrl+C to stop.\n{address}"
        )
        if not no_browser:  # Opening one can block until it is closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(file, port, announce)
