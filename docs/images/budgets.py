"""Draws budgets.png with `ipcomp preview`: budgets.py ARCHIVE"""

import io
import json
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.image import imread

BITRATES = ["0.01", "0.06", "1"]


def main(archive: str) -> None:
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for place, bitrate in enumerate(BITRATES, start=1):
        command = ["ipcomp", "preview", "--json", "--bitrate", bitrate, archive, "-"]
        done = subprocess.run(command, capture_output=True, check=True)
        kilobytes = json.loads(done.stderr)["bytes_read"] / 1000
        axes = figure.add_subplot(
            1, 3, place, title=f"--bitrate {bitrate}: {kilobytes:.0f} KB read"
        )
        axes.imshow(imread(io.BytesIO(done.stdout)), interpolation="nearest")
        axes.axis("off")
    figure.savefig(Path(__file__).with_name("budgets.png"), dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
