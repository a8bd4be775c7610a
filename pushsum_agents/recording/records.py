"""What a bag holds of a message and of a topic, in either storage format."""

from pushsum_agents.recording.channels import Channel

Record = tuple[str, bytes, int, int]  # topic, message, and when it was received and sent


def offered_qos(channel: Channel) -> str:
    """What `ros2 bag play` offers, in rmw's numbers. A time of zero means no limit."""
    never = "{sec: 0, nsec: 0}"
    return (
        f"- {{history: 1, depth: 10, reliability: {1 if channel.reliable else 2}, "
        f"durability: {1 if channel.latched else 2}, deadline: {never}, lifespan: {never}, "
        f"liveliness: 1, liveliness_lease_duration: {never}, "
        "avoid_ros_namespace_conventions: false}"
    )
