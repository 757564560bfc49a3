"""Gives a whole topic to one member of a consumer group. The others stand by."""

from typing import Any

from kafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from kafka.protocol.consumer.metadata import (
    ConsumerProtocolAssignment,
    ConsumerProtocolSubscription,
)

_OWNER = b"owner"


class WholeTopicAssignor(AbstractPartitionAssignor):  # type: ignore[misc]
    """The member that has the topic keeps it when others join."""

    name = "linkwatch-whole-topic"

    def __init__(self) -> None:
        self._owner = False

    def assign(self, cluster: Any, members: list[Any]) -> dict[str, Any]:
        chosen = min(members, key=lambda one: (one.metadata.user_data != _OWNER, one.member_id))
        topics = chosen.metadata.topics
        everything = [(name, sorted(cluster.partitions_for_topic(name) or ())) for name in topics]
        return {
            one.member_id: ConsumerProtocolAssignment(0, everything if one is chosen else [], b"")
            for one in members
        }

    def metadata(self, topics: Any) -> Any:
        return ConsumerProtocolSubscription(0, list(topics), _OWNER if self._owner else b"")

    def on_assignment(self, assignment: Any, generation: int) -> None:
        self._owner = bool(assignment.partitions())
