"""A fleet of Raspberry Pis, or other Debian devices, set up by Ansible."""
