//! The numbers that tune the default estimator, each with its reason. Gains are in log-likelihood.
//! *Work* is what an E-step costs: cells times components times the numbers in a component.

/// How large the summaries of the data are.
pub(crate) mod summary {
    /// Up to this many rows are sorted or tallied outright.
    pub const FEW_ROWS: usize = 16_384;
    /// The same for the values of a wide table, each column of which must be sorted.
    pub const FEW_VALUES: usize = 1 << 18;
    /// The most columns by which rows are put in order. Among more, no run of rows is compact.
    pub const ORDERED_COLUMNS: usize = 24;
    /// Rows drawn to measure a column and to place its cells.
    pub const PILOT: usize = 4096;
    /// A table of up to this many rows is searched as it is: a summary would save little.
    pub const SEARCHED_WHOLE: usize = 4096;
    /// The most rows on which a tree is built.
    pub const TREE_ROWS: usize = 1 << 17;
    /// Beyond this many columns a tree's cells are too wide, and a sample serves better.
    pub const TREE_COLUMNS: usize = 3;
    /// A table's second tier is this many times as large as its first.
    pub const FINER: usize = 8;
    /// The most values in a sample that is held in reserve: about 100 MB, once ready for EM.
    pub const RESERVE_VALUES: usize = 1 << 21;

    /// The coarse cells of one column. More rows can show narrower components.
    pub fn line_cells(mass: f64, k: usize) -> usize {
        ((mass.sqrt() * 1.5) as usize).clamp(192, 512).max(12 * k.min(128))
    }
    /// The leaves of the coarse tree: enough for each component's shape to show.
    pub fn leaves(d: usize, k: usize) -> usize {
        (24 * d * k).clamp(256 * d, 8192).max(16 * k)
    }
    /// The rows of the first sample: 30 for each column of each component. Where columns are many and
    /// independent, 150 rows show a component well enough.
    pub fn sampled_rows(d: usize, k: usize, correlated: bool) -> usize {
        let most = if correlated { usize::MAX } else { (150 * k).max((1 << 17) / d) };
        (30 * d.clamp(5, 60) * k).min(most).clamp(2048, 32_768).max(32 * k)
    }
}

/// Growing and pruning.
pub(crate) mod ladder {
    /// Sizes past the best that are tried, since a criterion can worsen and then improve again.
    pub const PATIENCE: usize = 3;
    /// The most components that are chosen without being asked for.
    pub const MOST_CHOSEN: usize = 100;
    /// The tolerance that is enough to compare models.
    pub const SEARCH_TOL: f64 = 0.05;
    /// A smaller gain may be the same optimum, converged further.
    pub const NOTABLE_GAIN: f64 = 4.0 * SEARCH_TOL;
    /// Below this work, the search for a given k grows as far past it as when k is chosen.
    pub const AFFORDABLE: usize = 400_000;
    /// The most k-means starts for a size: few rows in several columns have many optima.
    pub const RANDOM_STARTS: usize = 12;
    /// The work that those starts may share.
    pub const RANDOM_WORK: usize = 1 << 20;
    /// An exponential and a logarithm cost as much as this many numbers of a component.
    pub const OVERHEAD: usize = 24;
    /// The prices of a component by which a tree's leaves may fall short of their rows. From about 13,
    /// needless components outlive the search; from about 10, samples are as quick on clear groups.
    pub const MOST_BLUR: f64 = 10.0;
    /// A component with fewer rows than this gains too little in a step ever to come back.
    pub const DEAD_ROWS: f64 = 1e-3;

    /// What a component on a chance clump can gain: a little over 1 for each parameter, and a margin.
    pub fn chance_gain(parameters: usize) -> f64 {
        25.0 + 1.2 * parameters as f64
    }
}

/// What each effort may spend.
pub(crate) mod effort {
    use super::race::{FULL, Field, LIGHT};

    pub struct Budget {
        /// The most that work times k may be for growth by one component at a time. Beyond it the search leaps.
        pub stepwise: usize,
        pub field: Field,
        /// For pruning once a group that a sample missed has been added, which runs on all the rows.
        pub after_strays: Field,
        /// Multiplies the random starts and the random changes.
        pub tries: usize,
        /// The rounds of exchange that may gain little.
        pub setbacks: usize,
    }
    pub const QUICK: Budget = Budget {
        stepwise: 1 << 23,
        field: Field { max_steps: FULL.max_steps, ..LIGHT },
        after_strays: LIGHT,
        tries: 0,
        setbacks: 1,
    };
    /// Growth by single components takes up to about a second.
    pub const NORMAL: Budget =
        Budget { stepwise: 1 << 27, field: FULL, after_strays: FULL, tries: 1, setbacks: 3 };
    pub const THOROUGH: Budget = Budget {
        stepwise: 1 << 30,
        field: Field { splits: 6, insertions: 6, finalists: 4, ..FULL },
        after_strays: FULL,
        tries: 4,
        setbacks: 8,
    };
}

/// Splitting and merging many components at once.
pub(crate) mod leap {
    /// A leap multiplies the size by this.
    pub const GROWTH: usize = 4;
    /// The most steps after a leap that another will follow.
    pub const PASSING_STEPS: usize = 4;
    /// The most steps after any other, or after a move to a finer tier.
    pub const STEPS: usize = 10;
    /// The tolerance of those steps, for each row.
    pub const TOL_PER_ROW: f64 = 3e-3;
    /// Splits that gain this share of the best one are made together with it.
    pub const SPLIT_TOO: f64 = 0.5;
    /// In up to this many columns k-means is tried too, since splitting cuts a crowd of groups into strips.
    pub const K_MEANS_COLUMNS: usize = 8;
    /// The most steps of that k-means.
    pub const LLOYD_STEPS: usize = 20;
    /// A split is tried if it gains this share of what it must pay, since its neighbours adapt too.
    pub const HOPE: f64 = 0.3;
    /// A round of exchange that gains less than this for each row is a setback.
    pub const WORTH_PER_ROW: f64 = 2e-3;
}

/// Choosing among the covariance models.
pub(crate) mod screen {
    /// The most models that get a full search after the quick one.
    pub const FINALISTS: usize = 4;

    /// How far a model's score may be behind after the quick search. More columns have more optima.
    pub fn reach(d: usize) -> f64 {
        20.0 + 10.0 * d as f64
    }
}

/// Summing the rows that belong to one component beyond doubt.
pub(crate) mod settled {
    /// With fewer columns, most rows are in doubt.
    pub const FEWEST_COLUMNS: usize = 17;
    /// A row is in doubt if the other components have this share of it.
    pub const DOUBT: f64 = 1e-12;
    /// If a larger share of the rows is in doubt, steps on them save too little.
    pub const MOST_DOUBTFUL: f64 = 0.3;
    /// So many rows show beforehand whether a pass would be wasted.
    pub const PROBED: usize = 64;
    /// The steps after which the rows are sorted anew.
    pub const REFRESH: usize = 20;
}

/// Leaving distant components out of an E-step.
pub(crate) mod shortlist {
    /// With fewer components, nearly all are near every block.
    pub const FEWEST_COMPONENTS: usize = 16;
    /// A component is on a block's list if it has this share of any cell there.
    pub const LISTED: f64 = 1e-3;
    /// The lists must make a step this many times as quick to pay for themselves.
    pub const LEAST_SAVING: f64 = 1.6;
    /// On rows, so many plain steps come first: a model that is nearly there needs no lists.
    pub const PLAIN_STEPS: usize = 8;
    /// The most values that the rows' copy and their claims may take: about 400 MB.
    pub const MOST_VALUES: usize = 3 << 24;
    /// The room that a row's claims take, in values.
    pub const CLAIM_VALUES: usize = 32;
    /// The steps after which they are made anew.
    pub const REFRESH: usize = 60;
}

/// Racing the starts of one size.
pub(crate) mod race {
    /// The steps after which the field is thinned. After the last, only the finalists go on.
    pub const HEATS: [usize; 3] = [2, 4, 7];
    /// Cells times components times columns from which runners are worth threads of their own.
    pub const PARALLEL_FROM: usize = 1500;
    /// Runners whose weights, centres and spreads agree within this share reach the same optimum.
    pub const ALIKE: f64 = 0.2;

    /// How many starts of each kind a move tries, and how far it runs them.
    #[derive(Clone, Copy)]
    pub struct Field {
        /// The splits, and likewise the deletions.
        pub splits: usize,
        /// Whether a split may put one half inside the other.
        pub nested: bool,
        /// The steps given to two halves on their parent's cells, to rank the splits.
        pub ranking_steps: usize,
        pub insertions: usize,
        pub finalists: usize,
        pub max_steps: usize,
    }
    /// For a size that may be chosen.
    pub const FULL: Field = Field {
        splits: 3,
        nested: false,
        ranking_steps: super::moves::SPLIT_STEPS,
        insertions: 3,
        finalists: 2,
        max_steps: 100,
    };
    /// For a change that seldom gains.
    pub const LIGHT: Field =
        Field { splits: 1, insertions: 1, finalists: 1, max_steps: 25, ..FULL };
    /// For a size that is not expected to win.
    pub const FAR: Field = Field { ranking_steps: 1, ..LIGHT };
    /// For what a smaller sample could not show: it overlaps heavily, and is slow to come apart.
    pub const PATIENT: Field = Field { nested: true, insertions: 1, finalists: 1, ..FULL };
}

/// Making starts with one component more or one fewer.
pub(crate) mod moves {
    /// A cell counts as a component's own above this responsibility.
    pub const OWN: f64 = 0.01;
    /// The tolerance of EM on a few components' own cells.
    pub const LOCAL_TOL: f64 = 0.1;
    /// The steps given to two halves on their parent's cells, to rank the splits.
    pub const SPLIT_STEPS: usize = 5;
    /// The same among many independent columns, where EM hardly changes a cut.
    pub const WIDE_SPLIT_STEPS: usize = 2;
    /// The least share of its density that a cell keeps after a deletion, since neighbours move in.
    pub const KEPT_DENSITY: f64 = 1e-3;
    /// The squared distance from the centre, in variances, that holds 60% of a normal column.
    pub const CORE_VARIANCES: f64 = 0.7;
    /// The steps that turn a direction towards two groups. Each about cubes its error.
    pub const PURSUIT_STEPS: usize = 6;
    /// The steps towards the longest axis. Two groups make it much the longest, so it is soon found.
    pub const POWER_STEPS: usize = 10;
    /// The most directions of low kurtosis that are followed, as the first is often chance.
    pub const PURSUED: usize = 3;
    /// The most independent columns in which oblique directions are worth their matrices.
    pub const SPHERED_COLUMNS: usize = 16;
    /// The most rounds in which the limits of uniform components move.
    pub const LIMIT_ROUNDS: usize = 8;
    /// Of more columns than those, only so many of the flattest are searched for a cut.
    pub const CUT_COLUMNS: usize = 4;

    /// Whether so many cells cannot show a short direction among so many columns, so that the
    /// eigenvectors would be wasted.
    pub fn is_too_wide(d: usize, cells: usize) -> bool {
        d > 64 && cells < 5 * d
    }

    /// The share of the variance that a cut explains in the best of many normal columns.
    pub fn chance_cut(cells: usize) -> f64 {
        std::f64::consts::FRAC_2_PI + 1.2 / (cells as f64).sqrt()
    }
}

/// Random changes to the best model of a size.
pub(crate) mod improve {
    use std::ops::RangeInclusive;

    /// A size whose score is within this of the best may overtake it, and is improved too.
    pub const CONTENDS: f64 = 10.0;
    /// The tries in a round. Small rounds build on each gain sooner.
    pub const TRIES: u64 = 2;
    /// The rounds that are allowed.
    pub const ROUNDS: RangeInclusive<usize> = 2..=150;
    /// The most that rounds times work may come to: about a second, so wide tables are not held up.
    pub const MOST_WORK: usize = 1 << 30;
    /// A failure that is no near miss counts as this many, since it suggests a lone optimum.
    pub const CLEAR_MISS: usize = 4;
    /// A summary gets this many times fewer tries, since small gains on it are lost on the rows.
    pub const ON_A_SUMMARY: usize = 12;
    /// How many neighbours regroup. Pairs mostly fall back into place.
    pub const REGROUPED: RangeInclusive<usize> = 3..=5;
    /// Lloyd's steps for a start. Few leave it more varied, and many more sensible.
    pub const LLOYD_STEPS: RangeInclusive<usize> = 1..=12;
    /// The most steps of EM on the regrouped cells alone.
    pub const REGROUP_STEPS: usize = 30;
    /// The share of the cells that a shake keeps: with fewer the model is lost, with more unmoved.
    pub const SHAKEN: std::ops::Range<f64> = 0.5..0.9;
    /// The steps in which a start's components keep close to a common shape.
    pub const EASING_STEPS: usize = 5;
    /// The most that they then borrow, as a multiple of the rows that they need.
    pub const EASING_STIFFNESS: f64 = 20.0;

    /// The near misses in a row after which the search ends. More components have more optima.
    pub fn misses(k: usize) -> usize {
        (24 * k).min(200)
    }
    /// A try that ends within this of the best model, but not on it, shows a rugged likelihood.
    pub fn near_miss(numbers_in_a_component: usize) -> f64 {
        20.0 + 0.5 * numbers_in_a_component as f64
    }
}

/// Carrying models to a finer tier.
pub(crate) mod refine {
    /// The steps in which a rival of the best size must take the lead.
    pub const CHALLENGE_STEPS: usize = 40;
    /// On the last tier, a rival within this of the best is converged too.
    pub const LAST_REACH: f64 = 0.5;
    /// A move on a finer tier is repeated only while it gains this much.
    pub const WORTH_REPEATING: f64 = 1.0;
    /// The probability given to a level that a sample lacked, from which EM can raise it.
    pub const UNSEEN_LEVEL: f64 = 1e-4;
    /// How many of the least likely rows are looked at for a group that a sample missed.
    pub const STRAYS: usize = 256;

    /// Under the right model, such rows fall short of the last of them by 1 or 2 each. In `d` columns
    /// log-densities spread with the root of `d`, and so does that.
    pub fn notable_shortfall(d: usize) -> f64 {
        (1.0 + 0.4 * (d as f64).sqrt()).max(3.0)
    }
    /// How much a rival may gain on a new tier, where the best model gained this.
    pub fn reach(gained: f64) -> f64 {
        4.0 * gained + 2.0
    }
    /// Chance alone gives the best of all windows a gain of about the log of their number.
    pub fn notable_window(cells: usize) -> f64 {
        2.0 + 1.2 * (cells as f64).ln()
    }
}

/// When a run of EM has converged, and how it retreats from a step that loses.
pub(crate) mod driver {
    /// Steps in a row whose estimate of the gain to come must be small.
    pub const CALM_STEPS: usize = 3;
    /// Rows from which a step is too dear to take only as a check.
    pub const LARGE: usize = 30_000;
    pub const MOST_CORRECTIONS: usize = 12;
    /// A correction holds only near where it was made, and further off EM can stall without converging.
    /// So a run on it takes the time of so many passes over the rows, or so many steps if that is more.
    pub const CORRECTION_PASSES: usize = 20;
    pub const CORRECTION_STEPS: usize = 100;
    /// How often a step is shortened: a plain one, which must gain in the end, and an accelerated one.
    pub const RETRIES: (usize, usize) = (12, 2);

    /// A generous guess at what a run can still gain, from its estimate of that and its last two gains.
    pub fn hope([to_come, last, before]: [f64; 3]) -> f64 {
        8.0 * (to_come + last) + 2.0 * before
    }
}

/// The floors, the borrowing and the charge, which keep spikes from deciding a fit.
pub(crate) mod guard {
    /// No direction's variance falls below this share of its columns', or the factor would be noise.
    pub const CONDITION: f64 = 1e-10;
    /// A component within this factor of its floor counts as held there.
    pub const HELD: f64 = 1.06;
    /// A column is collinear with others if it alone would spread a thin direction by so many floors.
    pub const CANCELLED: f64 = 2.0;
    /// From this many steps of spread, a density adds up to 1 over a grid, to five digits if normal.
    pub const WIDE: f64 = 0.8;
    /// The most that a spike pays for each row beyond its excess. At no margin, a spike on every value
    /// would fit any rounded column perfectly, and beat the one population behind it.
    pub const MARGIN: f64 = 0.04;
    /// A group stands apart if its mean lies this many spreads from each other component, beyond the
    /// distance of a usual row.
    pub const APART: f64 = 6.0;
    /// What a component that does not stand apart pays against a smaller model, for each parameter that
    /// it borrows. Among many rows, a search finds some few that suit a shape by chance.
    pub const FOR_BORROWING: f64 = 2.0;
    /// The uncorrelated rows that a component gains if none of its own is complete. More would blur
    /// strong correlations that pairs of columns do show.
    pub const RIDGE_ROWS: f64 = 0.2;
    /// A tie sets a component's floor if it has this share of that component's rows.
    pub const NOTABLE_TIE: f64 = 0.05;
    /// On untied data, narrower components chase chance clumps.
    pub const GAPS: f64 = 2.0;
    /// A component may go below that where this many distinct values crowd together.
    pub const CROWD: usize = 20;
    /// Neighbours that together hold less than this share of a value's rows do not narrow its
    /// interval. They are stray values off the grid, such as an imputed mean.
    pub const STRAY_SHARE: f64 = 0.05;
    /// An interval is at most this many times as wide as its neighbours'. A wider gap is empty space
    /// around a heap, and says nothing about rounding.
    pub const MOST_WIDENING: f64 = 2.0;
    /// A lone component cannot collapse, so it keeps only this share of its floor.
    pub const LONE: f64 = 1e-3;
    /// Of more independent columns, looking up each one's floor takes as long as a step. A bound
    /// stands in for it where the spread is so many times that.
    pub const MANY_COLUMNS: usize = 16;
    pub const FAR_ABOVE: f64 = 30.0;
    /// A run starts again if a floor that it touches has moved by this share.
    pub const MOVED: f64 = 0.05;

    /// What the floor from the gaps is multiplied by in `d` correlated columns: many rows can show
    /// a thin direction that no single column's gaps could.
    pub fn relief(d: usize, rows: f64) -> f64 {
        (2.0 * (d + 1) as f64 / rows).powi(2).min(1.0)
    }
    /// The rows from which a component's spread is believed. In several columns a chance clump
    /// gains in each, while on one the floor already holds all but a single row.
    pub fn rows_for_a_spread(d: usize) -> f64 {
        if d == 1 { 2.0 } else { 6.0 }
    }
}

/// The prior that is learnt.
pub(crate) mod prior {
    /// The most rows that the centre of the data is worth to a mean: means lie about seven of a
    /// component's spreads from it. Fewer are learnt where they lie farther. More would let chance
    /// clumps of a few rows pass as components.
    pub const MEAN_ROWS: f64 = 0.02;
    /// Rows for each column. With fewer than the first the common covariance has no correlations,
    /// and from the second it always has them; between them the evidence decides.
    pub const FULL_PRIOR_ROWS: (f64, f64) = (2.0, 200.0);

    /// The least strength, and the greatest for each row of the data, at which covariances are tied.
    pub const STRENGTHS: (f64, f64) = (1.0, 4.0);
    /// The spread of a value within its step of rounding, in floors: √(2π / 12).
    pub const JITTER: f64 = 0.72;
    /// The most rounds of learning at a start, and at each later step.
    pub const ROUNDS: (usize, usize) = (12, 2);
    /// They end once the log of the evidence changes by less than this.
    pub const SETTLED: f64 = 0.05;
}

/// How the columns of a raw table are read.
pub(crate) mod reading {
    /// A column of numbers with no more values than this is categories.
    pub const FEW_VALUES: usize = 4;
    /// Text with more categories than this would outweigh the other columns in parameters.
    pub const MOST_LEVELS: usize = 100;
    /// Whole numbers are counts from this share of zeros; with fewer, a normal serves and can be
    /// correlated with other columns.
    pub const COUNT_ZEROS: f64 = 0.1;
    /// A heap has this share of the rows, and this many times as many as any value near it.
    pub const HEAP: (f64, f64) = (0.05, 4.0);
    /// An amount that a smaller share of the rows have is not correlated with other columns. Its
    /// heap would be a gap in the other rows, and a row's cost grows with the cube of its gaps.
    pub const RARE: f64 = 0.25;
    /// The gain for each row from which a column is taken on the log scale: about a skewness of 1.
    pub const LOG_GAIN: f64 = 0.1;
}

/// How a raw table is fitted.
pub(crate) mod segment {
    /// The rows on which its components are chosen and joined.
    pub const ROWS: usize = 4000;
    /// A table with more cells gets a quick search. Its many rows smooth the likelihood, and the
    /// components that a longer search moves are mostly joined afterwards.
    pub const QUICK_CELLS: usize = 30_000;
    /// The gain for each row that is left in the last run of EM on all the rows.
    pub const TOL_PER_ROW: f64 = 2e-5;

    /// The most components. Rows that repeat in some columns could otherwise each earn their own.
    pub fn most_components(rows: f64) -> usize {
        (rows.sqrt() as usize + 2).min(30)
    }
}

/// When a valley parts two clusters.
pub(crate) mod valley {
    /// The kernel's width, in the clusters' own spreads, and the places at which it is applied.
    pub const BANDWIDTH: f64 = 0.5;
    pub const PLACES: usize = 13;
    /// The density must fall to this share of the lower peak, and by this many standard errors.
    pub const DEEP: f64 = 0.8;
    pub const SURE: f64 = 1.2;
    /// Without a valley, clusters are apart below this overlap and above this squared distance:
    /// those of equal normals three standard deviations apart.
    pub const CLEAR: (f64, f64) = (0.1, 9.0);
    /// Clusters that share less of their rows are apart, whatever lies between them.
    pub const LEAST_OVERLAP: f64 = 1e-3;
    /// Fewer rows are strays, and join the nearest cluster.
    pub const FEWEST_ROWS: f64 = 4.0;
    /// The rows at which a cluster's own spread counts as much as the common one.
    pub const TRUSTED_ROWS: f64 = 10.0;
}
