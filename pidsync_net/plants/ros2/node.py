"""A place in a ROS 2 network, through Cyclone DDS: one topic to hear, and one to write."""

import os
import time
from contextlib import suppress
from functools import cache
from typing import Any
from xml.sax.saxutils import quoteattr

from cyclonedds import builtin
from cyclonedds.core import DDSException, Policy, Qos
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration

from pidsync_net.errors import listing
from pidsync_net.plants.ros2.messages import TYPE_HASHES, name_of, ros_name

_LARGEST_DOMAIN = 232
_MOST_ENDPOINTS = 4096
# Fast DDS (vendor 1.15) describes types in a way that Cyclone rejects, and then nothing matches.
_COMPATIBLE = "<Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>"
_LAST_WORDS_SECONDS, _LAST_WORDS_REPEATS = 0.1, 3


class Node:
    """Topics have their names in ROS."""

    def __init__(self, heard: tuple[str, Any], written: tuple[str, Any]) -> None:
        self.domain = _domain_number()
        try:
            _open_domain(self.domain)
            self._participant = participant = DomainParticipant(self.domain)
        except DDSException as error:
            raise ValueError(
                f"DDS could not start in ROS domain {self.domain} ({error.msg or error.code}). "
                "Check CYCLONEDDS_URI, and that this machine has a network interface for it"
            ) from None
        self._heard, self._written = heard, written
        # A best-effort reader matches every publisher, and a reliable writer every subscriber.
        reliable = Policy.Reliability.Reliable(duration(milliseconds=10))
        self._reader = _endpoint(DataReader, participant, *heard, Policy.Reliability.BestEffort)
        self._writer = _endpoint(DataWriter, participant, *written, reliable)

    @property
    def has_listener(self) -> bool:
        return bool(self._writer.get_matched_subscriptions())

    def newest(self) -> Any:
        """The last message since the last call, or None."""
        return next((x for x in self._reader.take() if x.sample_info.valid_data), None)

    def write(self, message: Any) -> None:
        self._writer.write(message)

    def close(self, last_message: Any) -> None:
        """The message, if any, is repeated, since a best-effort subscriber may lose one."""
        for _ in range(_LAST_WORDS_REPEATS if last_message else 0):
            with suppress(DDSException):
                self._writer.write(last_message)
                self._writer.wait_for_acks(duration(seconds=_LAST_WORDS_SECONDS))
            time.sleep(_LAST_WORDS_SECONDS / 10)
        del self._reader, self._writer, self._participant

    def why_nothing_arrives(self, cures: dict[str, str]) -> str:
        """`cures` are by the name of a type that the topic may have instead."""
        tried = f"Nothing arrives on {self._heard[0]} ({name_of(self._heard[1])})"
        kind = builtin.BuiltinTopicDcpsPublication
        return self._explain(tried, self._heard, kind, "published", cures)

    def why_nobody_listens(self, cures: dict[str, str]) -> str:
        tried = f"Nobody listens on {self._written[0]} ({name_of(self._written[1])})"
        kind = builtin.BuiltinTopicDcpsSubscription
        return self._explain(tried, self._written, kind, "subscribed to", cures)

    def _explain(
        self, tried: str, ours: tuple[str, Any], kind: Any, verb: str, cures: dict[str, str]
    ) -> str:
        tried, (topic, message_type) = f"{tried} in ROS domain {self.domain}.", ours
        seen = self._seen(kind)
        if (topic, name_of(message_type)) in seen:
            return f"{tried} It is {verb} with that type, so check its node, and its QoS."
        if other := next((name for each, name in seen if each == topic), None):
            return f"{tried} It is {verb} as {other}. {cures.get(other, 'Name another topic.')}"
        if not seen:
            return (
                f"{tried} No topic at all is {verb} there. Check that the robot runs, and that "
                "ROS_DOMAIN_ID and CYCLONEDDS_URI let this host find it."
            )
        seen.sort(key=lambda each: each[1] not in cures)
        return f"{tried} These are {verb} there: {listing([f'{a} ({b})' for a, b in seen], 8)}."

    def _seen(self, kind: Any) -> list[tuple[str, str]]:
        """Topics and their types, less those of other agents."""
        endpoints = builtin.BuiltinDataReader(self._participant, kind).read(_MOST_ENDPOINTS)
        return sorted(
            {
                (each.topic_name[2:], ros_name(each.type_name))
                for each in endpoints
                if each.sample_info.valid_data
                and each.topic_name.startswith("rt/")
                and b"pidsync=" not in getattr(each.qos[Policy.Userdata], "data", b"")
            }
        )


def _endpoint(kind: Any, participant: Any, topic: str, message_type: Any, reliability: Any) -> Any:
    qos = Qos(
        reliability,
        Policy.History.KeepLast(1),
        Policy.DataRepresentation(use_cdrv0_representation=True),
        Policy.Userdata(f"typehash=RIHS01_{TYPE_HASHES[message_type]};pidsync=1;".encode()),
    )
    return kind(participant, Topic(participant, f"rt{topic}", message_type), qos=qos)


def _domain_number() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (text.isdecimal() and int(text) <= _LARGEST_DOMAIN):
        raise ValueError(f"ROS_DOMAIN_ID is {text!r}. Make it a number from 0 to {_LARGEST_DOMAIN}")
    return int(text)


@cache
def _open_domain(number: int) -> Any:
    """It stays open for as long as the process lives."""
    own = os.environ.get("CYCLONEDDS_URI") or _as_ros_would_discover()
    return Domain(number, ",".join(filter(None, [_COMPATIBLE, own])))


def _as_ros_would_discover() -> str:
    """From the variables by which ROS 2 limits or extends its discovery."""
    reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE")
    is_local = reach in ("LOCALHOST", "OFF") or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    others = [x.strip() for x in os.environ.get("ROS_STATIC_PEERS", "").split(";") if x.strip()]
    if not (is_local or others):
        return ""
    interface = '<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>' * (not others)
    general = f"<General>{interface}<AllowMulticast>false</AllowMulticast></General>" * is_local
    peers = "".join(f"<Peer address={quoteattr(x)}/>" for x in ["127.0.0.1"] * is_local + others)
    return (
        f"<Domain>{general}<Discovery><ParticipantIndex>auto</ParticipantIndex>"
        f"<MaxAutoParticipantIndex>99</MaxAutoParticipantIndex><Peers>{peers}</Peers></Discovery>"
        "</Domain>"
    )
