"""A fleet of containers: on one host with Compose, or on several as a Swarm stack."""
