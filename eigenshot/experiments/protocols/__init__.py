"""The ways to measure a level. A new protocol is a file here, and an entry in `protocol_of`."""

from eigenshot.circuits.forms import FORMS
from eigenshot.experiments.protocols.contract import Protocol
from eigenshot.experiments.protocols.series import Series
from eigenshot.experiments.protocols.window import Windowed


def protocol_of(form: str) -> type[Protocol]:
    return Series if FORMS[form].series else Windowed
