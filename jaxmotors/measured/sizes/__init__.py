"""Tables with a row of sizes for each spine."""
