"""Anti-nuke: detects an attack in the gateway feed and contains the attacker."""
