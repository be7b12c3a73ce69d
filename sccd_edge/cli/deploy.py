"""`sccd-edge deploy`: write the files that turn a topology into a running fleet."""

import typer

from sccd_edge.cli import deploy_pi

app = typer.Typer(help="Write deployment files for containers or devices.", no_args_is_help=True)


def _epilog(examples: list[str]) -> str:
    return "\n\n".join(["Examples:", *(f"sccd-edge {example}" for example in examples)])


app.command(epilog=_epilog(deploy_pi.EXAMPLES))(deploy_pi.pi)
