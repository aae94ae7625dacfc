"""Runs examples/obstacle.toml and draws the README's picture. It takes about a minute."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave

import parallel_lri as lri

from script import PROJECT, main


def wake(folder: Path) -> None:
    with TemporaryDirectory() as scratch:
        lri.run(PROJECT / "examples" / "obstacle.toml", {"output.directory": scratch, "output.snapshot_interval": 0})
        finer = lri.Solver(lri.Grid((1536, 512)), step=1)
        modes = np.fft.fftshift(lri.open_run(scratch).field(fourier=True))
    finer.set(np.fft.ifftshift(np.pad(modes, [(n // 2, n // 2) for n in modes.shape])), fourier=True)
    u = finer.gather().T[::-1]
    # The phase gives the colour, and the density the light.
    colour = colormaps["twilight_shifted"](np.angle(u) / (2 * np.pi) + 0.5)[..., :3]
    imsave(
        folder / "wake.jpg", np.clip((0.2 + 0.8 * colour) * abs(u[..., None]) ** 3, 0, 1), pil_kwargs={"quality": 88}
    )


if __name__ == "__main__":
    main(__doc__, {"wake": wake})
