"""Study statistics: `inputs` turns files into a `Study`, `stats` answers questions, `analyse` asks them."""
