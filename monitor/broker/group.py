"""What must be done for a consumer group before joining it, so that no partition goes unread."""

import contextlib

import structlog
from kafka import KafkaAdminClient, OffsetAndMetadata, errors
from kafka.admin import MemberToRemove, OffsetSpec

from monitor.broker.client.connection import attempting, open_client
from monitor.broker.client.settings import setting
from monitor.broker.topics import Layout, partitions_of
from monitor.config.kafka import KafkaConfig


def prepare_group(config: KafkaConfig, layout: Layout, *, first_time: bool) -> None:
    """Members commit for each partition as soon as they own it, so one without a commit is new.

    `auto_offset_reset: latest` is for a group that has never read these topics. Their ends are committed
    from outside, which the broker allows only while the group has no member. Whatever comes later is read
    from its first record.

    A member with a fixed name gets its old partitions back with no rebalance, so new ones would have no
    owner. It gives up its place first.
    """
    skips = first_time and setting(config, "auto_offset_reset") == "latest"
    instance = setting(config, "group_instance_id")
    if not (skips or instance):
        return
    places, group = partitions_of(layout), config.group
    with attempting(f"look up the group {group}"), open_client(KafkaAdminClient, config) as admin:
        committed = {place for place, at in admin.list_group_offsets(group)[group].items() if at.offset >= 0}
        # Deleting a topic deletes its offsets too, and leaves the group known and bare.
        known = any(each["group_id"] == group and each["protocol_type"] for each in admin.list_groups())
        if skips and committed.isdisjoint(places) and (committed or not known):
            ends = admin.list_partition_offsets(dict.fromkeys(places, OffsetSpec.LATEST), "read_committed")
            offsets = {place: OffsetAndMetadata(ends[place].offset, "", -1) for place in places}
            for error in set(admin.alter_group_offsets(group, offsets).values()):
                if error not in (errors.NoError, errors.UnknownMemberIdError):  # another replica was first
                    raise error()
            structlog.get_logger().info("a new group starts at the end, as auto_offset_reset asks")
        elif instance and committed != committed.union(places):
            with contextlib.suppress(errors.UnknownMemberIdError, errors.GroupIdNotFoundError):
                admin.remove_group_members(group, [MemberToRemove(group_instance_id=instance)])
