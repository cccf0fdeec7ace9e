"""From a built world to a judged plan: solving, tidying and checking."""
