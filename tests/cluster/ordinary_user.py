"""Commands run by a user without privileges, who can still reach Python and the checkout.

Either may lie in a folder that only root can enter. In a mount namespace of the test's own, an
open folder covers that one and shows only what is needed. The host's permissions stay as they are.
"""

import contextlib
import shlex
import subprocess
import sys
from pathlib import Path

NAME = "nobody"


class OrdinaryUser:
    def __init__(self, holder):
        import pwd

        account = pwd.getpwnam(NAME)
        self.ids = account.pw_uid, account.pw_gid
        self.same_view = ["nsenter", f"--target={holder}", "--mount"]  # before a command of root

    def within(self, folder):
        """The words to put before a command, for the user to run it in `folder`."""
        ids = [f"--setuid={self.ids[0]}", f"--setgid={self.ids[1]}"]
        return [*self.same_view, *ids, "env", f"--chdir={folder}"]


@contextlib.contextmanager
def ordinary_user(stage):
    """`stage` is an empty folder, on which each cover is put together."""
    needed = [sys.prefix, sys.base_prefix, Path(__file__).parents[2]]
    script = "\n".join(["set -e", *_covers(needed, stage), "echo ready", "read -r _"])
    command = ["unshare", "--mount", "--propagation=private", "sh", "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"ready\n"
        yield OrdinaryUser(holder.pid)


def _covers(needed, stage):
    shown = {}
    for path in (Path(path).resolve() for path in needed):
        shown.setdefault(path, set()).update(path.iterdir())
        for entry in (path, *path.parents[:-1]):
            shown.setdefault(entry.parent, set()).add(entry)
    for folder in sorted(shown):
        if folder.stat().st_mode & 0o005 == 0o005:
            continue
        commands = [["mount", "--types=tmpfs", "--options=mode=755", "none", stage]]
        for entry in filter(Path.exists, shown[folder]):
            commands += [
                ["mkdir" if entry.is_dir() else "touch", stage / entry.name],
                ["mount", "--rbind", entry, stage / entry.name],
            ]
        commands += [["mount", "--no-mtab", "--move", stage, folder]]
        yield from (shlex.join(map(str, command)) for command in commands)
