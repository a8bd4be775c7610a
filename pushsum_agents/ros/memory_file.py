"""A machine's last start or stop, on disk, so that its least times outlive every agent."""

import json
import math
import os
from pathlib import Path

from pushsum_agents.control.sequencer import Memory, Phase, Sequencer

_DRIFT = 2.0  # seconds by which its time may move before it is written again


class MemoryFile:
    def __init__(self, node: str, sequencer: Sequencer) -> None:
        """`node` is the agent's full name. The sequencer recalls what the file holds."""
        home = Path(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"))
        self._path = home / "pushsum_agents" / f"{node.strip('/').replace('/', '.')}.json"
        self._sequencer, self._kept = sequencer, Memory()
        try:
            held = json.loads(self._path.read_text(encoding="utf-8"))
            memory = Memory(Phase[held["phase"].upper()], float(held["changed_at"]))
        except (FileNotFoundError, NotADirectoryError):
            return
        except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError):
            memory = Memory(Phase.NONE, math.nan)
        if not math.isfinite(memory.changed_at):  # the last change may have been just now
            memory = Memory(Phase.RUNNING if sequencer.rules.running else Phase.STOPPED, 1e12)
        sequencer.recall(memory)

    def keep(self) -> None:
        """Before any order goes out."""
        (phase, changed_at), kept = self._sequencer.memory, self._kept
        if not phase or (phase is kept.phase and abs(changed_at - kept.changed_at) < _DRIFT):
            return
        self._kept, self._sequencer.caution = Memory(phase, changed_at), ""
        draft = self._path.with_suffix(".new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="utf-8") as file:
                json.dump({"phase": phase.name.lower(), "changed_at": changed_at}, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            lost = "so a restart of all agents would forget its least times; set ROS_HOME"
            self._sequencer.caution = f"cannot write {self._path} ({error.strerror}), {lost}"
