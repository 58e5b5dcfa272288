"""The scratch folder of one interpreter: a copy of the user's code, and our stand-ins."""

import contextlib
import os
import re
import shutil
import socket
import tempfile
import zlib
from pathlib import Path, PurePosixPath

from sweep.usercode.mfiles import Snapshot, is_searched

_HERE = Path(__file__).parent

# Nobody is there to answer these, or they would end the interpreter. As errors they have a line.
_REFUSED = "exit quit keyboard input kbhit ginput inputdlg questdlg uigetfile waitforbuttonpress"
_IGNORED = "clc home commandwindow dbstop mlock"
# Without a graphics toolkit, as on most clusters, Octave fails at the first figure.
_GRAPHICS = """
    figure close clf cla gcf gca gco axes subplot tiledlayout nexttile gobjects findobj findall
    set get drawnow shg hold grid box axis xlim ylim zlim clim caxis view pbaspect daspect linkaxes
    title sgtitle subtitle xlabel ylabel zlabel legend text annotation colorbar colormap shading
    xticks yticks xticklabels yticklabels yyaxis xline yline line rectangle patch fill
    plot plot3 semilogx semilogy loglog plotyy fplot errorbar stairs stem stem3 area bar barh bar3
    scatter scatter3 scatterplot polar polarplot histogram cdfplot boxplot pie quiver spy heatmap
    surf surfc mesh meshc contour contourf pcolor image imagesc imshow animatedline addpoints
    print saveas savefig exportgraphics getframe waitbar msgbox uiwait
"""

_REFUSING = """function varargout = {name}(varargin)
error('sweep:refused', 'it called {name}, which cannot work in a sweep; remove the call');
end
"""
_IGNORING = """function varargout = {name}(varargin)
varargout = cell(1, nargout);
varargout(:) = {{{handle}}};
end
"""
_PAUSE = """function pause(varargin)
if nargin > 0
  builtin('pause', varargin{:});
end
end
"""


def new_scratch() -> Path:
    """An empty folder. Those of this machine's dead workers are removed first.

    When a job ends, Ray and Slurm kill a worker together with the process that would clear up.
    """
    import psutil

    parent = Path(tempfile.gettempdir()).resolve()
    prefix = f"sweep-m-{zlib.crc32(os.fsencode(socket.gethostname())):08x}-"
    for folder in parent.glob(f"{prefix}*-*"):
        owner = folder.name.removeprefix(prefix).partition("-")[0]
        if re.fullmatch(r"[0-9]{1,9}", owner) and not psutil.pid_exists(int(owner)):
            shutil.rmtree(folder, ignore_errors=True)
    return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))


def build_workspace(scratch: Path, snapshot: Snapshot, octave: bool) -> list[Path]:
    """Fill `scratch`. Returns the folders of the search path; code runs in the first."""
    sources, code, own = snapshot.sources, scratch / "code", scratch / "stand-ins"
    for file, source in sources.items():
        (code / file).parent.mkdir(parents=True, exist_ok=True)
        # Octave reads only UTF-8, while MATLAB tells the encoding by itself.
        (code / file).write_bytes(source.decode(errors="replace").encode() if octave else source)
    folders = sorted({folder for file in sources for folder in PurePosixPath(file).parents})
    for folder in folders:
        _link_data(Path(snapshot.root, folder), code / folder)

    own.mkdir()
    shutil.copyfile(_HERE / "sweep_serve.m", scratch / "sweep_serve.m")
    shutil.copyfile(_HERE / "sweep_handle.m", own / "sweep_handle.m")
    for name, text in _stand_ins(b"\n".join(sources.values()), octave).items():
        (own / f"{name}.m").write_text(text, encoding="ascii")

    folders.sort(key=lambda folder: len(folder.parts))
    return [*(code / folder for folder in folders if is_searched(folder)), own, scratch]


def _link_data(original: Path, copy: Path) -> None:
    """Let the code find its data and MEX files, on a machine that has the user's folder."""
    with contextlib.suppress(OSError):
        for entry in list(original.iterdir()):
            link = copy / entry.name
            if entry.suffix != ".m" and entry.name[0] != "." and not link.exists():
                try:
                    link.symlink_to(entry, entry.is_dir())
                except OSError:  # Windows keeps symbolic links for administrators
                    with contextlib.suppress(OSError):
                        link.hardlink_to(entry)


def _stand_ins(source: bytes, octave: bool) -> dict[str, str]:
    # Only a number fits into `h(i) = plot(...)`, and only an object takes `h.Color = ...`.
    into_arrays = {name.decode() for name in re.findall(rb"\)\s*=\s*(\w+)", source)}
    return {
        "pause": _PAUSE,
        **{name: _REFUSING.format(name=name) for name in _REFUSED.split()},
        **{
            name: _IGNORING.format(name=name, handle=0 if name in into_arrays else "sweep_handle()")
            for name in (_IGNORED + _GRAPHICS * octave).split()
        },
    }
