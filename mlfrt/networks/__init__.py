"""Who is tied to whom, and how exposed to the treatment that leaves each unit."""
