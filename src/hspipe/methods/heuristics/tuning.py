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
INFEASIBLE_PATIENCE = 3  # without a feasible point, a stall is borne so many times longer

# Sizes of problems
SMALL_TERMS, SMALL_SQUARES = 100, 15  # up to these, IPs usually prove the optimum
SMALL_ENTRIES = 2500  # up to this, no kernel is worth compiling
FULL_IP_TERMS, FULL_IP_ENTRIES = 1500, 40_000  # beyond these, even its root node is too slow
INTERPRETED_CELLS, MOST_CELLS = 60, 1_000_000  # smoothing's dense Jacobian: in Python, and at all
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

# The full IP
FEW_BINARIES, SOME_BINARIES = 100, 400  # worth branching on: with a weak bound, and a tight one
TIGHT_GAP, CLOSABLE_GAP = 0.4, 0.06  # at the root: where branching pays, and may end in a proof
SPARSE_COLUMN, DENSE_COLUMN = 5, 30  # entries; the denser the IP, the slower its nodes
