"""A sink's link to an MQTT broker. aiomqtt is imported only once a sink connects."""

from node_agent.mqtt.address import Address
from node_agent.mqtt.bridge import Bridge

__all__ = ["Address", "Bridge"]
