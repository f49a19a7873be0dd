"""The built-in protocols, by the ``kind`` that a protocol file gives."""

from protocols.plans.base import Protocol
from protocols.plans.sequence import ProtocolSequence
from protocols.plans.single_kinds import SINGLE_KINDS

KINDS: dict[str, type[Protocol]] = SINGLE_KINDS | {"sequence": ProtocolSequence}
