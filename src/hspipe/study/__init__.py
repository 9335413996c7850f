"""The score, tree and Pareto studies of Zheng, Liu, Wang and Pang, rerun beside our default."""
