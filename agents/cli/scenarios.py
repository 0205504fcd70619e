from pathlib import Path
import typer
from ckm_env.cities.build import rebuild
from .output import progress_bar

app = typer.Typer()


@app.command()
def build(source: str, output: Path = typer.Option(..., "-o")):
    with progress_bar("Building") as p:
        rebuild(source, p).save(output)
