"""Messages, links between neighbours, and who is a member."""
