"""A simulator's run, judged by the link times that it recorded, with no traffic model of ours."""
