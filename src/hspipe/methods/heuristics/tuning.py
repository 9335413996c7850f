"""The heuristics' tuning constants. A unit of work is about a second on one core."""

# The plan of a solve
USUAL_WORK = 7.0  # ends within 10 s, with the start and the proof
WORK_PER_ENTRY = 6e-6  # beyond a million coefficients, the plan grows with the size
OPENING_WORK = 0.3  # for partial IPs on a small problem, which they often solve outright
COARSE_SHARE = 0.3  # of the work, for the rounds before the last, whose ε hides some gains
CLOSING_SHARE = 0.03  # for partial IPs at the end, on which the certificate rests
AFFORDABLE_SHARE = 0.05  # a round ends without a partial IP if one would cost more
TURN_WORK = 0.15  # ends a move that could go on for ever
SUCCESS_MEMORY = 0.7  # so a move is judged by about its last three turns
SUCCESS_BONUS = 4  # a move that always gains gets so many more shares
INFEASIBLE_CREDIT = 0.1  # one that always ends at infeasible points keeps this part of its share
HEAD_START = 0.3  # in virtual time, of moves that cover the LPs' ground far faster
PATIENCE_SHARE = 0.6  # of the work, the longest that a stall is borne
INFEASIBLE_SHARE = 0.4  # of the work, after which the full IP looks for a first feasible point
AGREEING_RESTARTS = 2  # that must end at the incumbent's value, for a solve to have converged
EXCHANGE_WORK = 0.25  # of each search, between two exchanges of points
PROOF_WORK = 15.0  # in place of the usual work, where a proof is in reach
SHARE_BEFORE_PROOF = 0.1  # of that, for moves: a good incumbent shortens the proof

# Sizes of problems
SMALL_TERMS, SMALL_SQUARES = 100, 15  # up to these, IPs usually prove the optimum
SMALL_ENTRIES = 2500  # up to this, no kernel is worth compiling
PROVABLE_TERMS, PROVABLE_ENTRIES = 150, 4000  # up to these, a proof is worth more work
FULL_IP_TERMS, FULL_IP_ENTRIES = 1500, 40_000  # beyond these, even its root node is too slow
INTERPRETED_CELLS, MOST_CELLS = 60, 1_000_000  # smoothing's dense Jacobian: in Python, and at all
WALK_TOTALS = 300  # every line search adds up each of them
COMPLETE_ENTRIES = 8_000_000  # up to this, LPs also see the terms far from switching
ALL_BLOCKS_ENTRIES = 60_000  # up to this, every LP frees all blocks of variables

# LP moves and partial IPs
HOLDING_PRICE = 300.0  # times the steepest slope against it, so that a held term acts as hard
YIELDING_SHARE = 0.05  # of that price, for a term that only the objective counts
DIVE_ROUNDS = 40  # LPs in one dive, against cycling
RAMP_REACH = 6.0  # widths, beyond which a term is given up
MOST_PRICED_ROWS = 2500  # in one LP; beyond that, a sample of terms stands for them
WIDE_START_SHARE = 0.2  # of reweighting sequences begin so wide that they leave the local optimum
RESTART_SHARE = 0.35  # of smoothing runs begin at a random point, for the same reason
ELITE_POINTS = 12  # kept, so that a band can free the terms on which good points differ
BAND_NODES = 50  # many short partial IPs gain more than a few long ones

# Moves far from the incumbent
ROWS_PER_VARIABLE = 10  # with fewer, a few rows say little about a variable
SUBSET_VARIABLES = 25  # beyond these, a random subset is almost never free of outliers
SUBSET_PRODUCTS = 5_000_000  # entries in the rows' Gram matrices
SUBSET_CELLS = 1_000_000  # rows times subsets, in one turn
GROWTH_SWEEPS = 200  # line searches for each variable
GROWTH_HEAT = 0.03  # the first temperature, over the noise in a count
GROWTH_PRICE = 5.0  # of a nonzero variable, over the temperature
SWAP_VARIABLES, SWAP_LIMITS = 3000, 100  # their Gram matrix is dense

# The full IP
FEW_BINARIES, SOME_BINARIES = 100, 400  # worth branching on: with a weak bound, and a tight one
CORE_TERMS = 60  # the most that an IP near the relaxation frees
LAST_RESORT_ENTRIES = 200_000  # up to this, it is tried for want of a feasible point
TIGHT_GAP, CLOSABLE_GAP = 0.4, 0.06  # at the root: where branching pays, and may end in a proof
SPARSE_COLUMN, DENSE_COLUMN = 5, 30  # entries; the denser the IP, the slower its nodes
