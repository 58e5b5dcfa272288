"""The one-hop network's methods: a module for each entry of the registry."""
