//! What the rows of data add up to, and whether another row repeats it.

/// The running statistics of one column.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    count: f64,
    sum: f64,
    /// The sum of squared distances from the mean.
    squares: f64,
    least: f64,
    greatest: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Statistic {
    Sum,
    Mean,
    /// A standard deviation, a variance or a standard error.
    Spread,
    /// The least value, the greatest or the count, which an observation often equals.
    Landmark,
}

/// The most bits for an unlabelled sum that is no larger than other values. Differences and values
/// on a coarse grid repeat a running total far more often than their digits suggest.
const MODEST_SUM: f64 = 7.0;

impl Moments {
    pub const NONE: Self = Self {
        count: 0.0,
        sum: 0.0,
        squares: 0.0,
        least: f64::INFINITY,
        greatest: f64::NEG_INFINITY,
    };

    /// Of the finite values.
    pub fn of(values: &[f64]) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let Some(origin) = finite().next() else { return Self::NONE };
        let mut own = Self::NONE;
        for value in finite() {
            own.count += 1.0;
            own.sum += value - origin;
            own.squares += (value - origin) * (value - origin);
            own.least = if value < own.least { value } else { own.least };
            own.greatest = if value > own.greatest { value } else { own.greatest };
        }
        own.squares -= own.sum * own.sum / own.count;
        own.sum += own.count * origin;
        own
    }

    pub fn merge(&mut self, other: Self) {
        if self.count > 0.0 && other.count > 0.0 {
            let gap = self.sum * other.count - other.sum * self.count;
            self.squares += gap * gap / (self.count * other.count * (self.count + other.count));
        }
        self.count += other.count;
        self.sum += other.sum;
        self.squares += other.squares;
        self.least = self.least.min(other.least);
        self.greatest = self.greatest.max(other.greatest);
    }

    /// Whether a value could be the sum, by a test that is quick enough for every row.
    pub fn sum_is_near(&self, value: f64) -> bool {
        (value - self.sum).abs() <= 0.5 + 1e-9 * value.abs()
    }

    /// Whether a value that is among these is the sum of all the others.
    pub fn is_half(&self, value: f64) -> bool {
        value == self.greatest && value > 0.0 && self.sum_is_near(2.0 * value)
    }

    /// Whether a value is over twice as large as any of many.
    pub fn is_dwarfed_by(&self, value: f64) -> bool {
        self.count >= 8.0 && value.abs() > 2.0 * self.greatest.abs().max(self.least.abs())
    }

    /// Whether a value tells nothing: it is missing, or the same as in every other row.
    pub fn ignores(&self, value: f64) -> bool {
        !value.is_finite()
            || (value == 0.0 && self.least == 0.0 && self.greatest == 0.0)
            || self.count == 0.0
            || (self.count > 1.0 && value == self.least && value == self.greatest)
    }

    /// If a value is the statistic to its last digit, the odds against chance, in bits.
    /// A sum that `is_labelled` may also be that of values that have since been rounded.
    pub fn evidence(&self, value: f64, statistic: Statistic, is_labelled: bool) -> Option<f64> {
        let Self { count, sum, squares, least, greatest } = *self;
        let (digit, range) = (last_digit(value), greatest - least);
        let bits = |target: f64, scale: f64, slack: f64| {
            let (gap, noise) = ((value - target).abs(), 1e-9 * value.abs());
            let step = digit.max(2.0 * gap).max(noise);
            (gap <= 0.5 * digit * slack + noise).then(|| (scale / step).log2().max(0.0))
        };
        let largest = greatest.abs().max(least.abs());
        match statistic {
            Statistic::Sum if count < 3.0 || value == least || value == greatest => {
                bits(sum, 0.0, 1.0).filter(|_| is_labelled)
            }
            Statistic::Sum => {
                let slack = if is_labelled && digit < 1.0 { 1.0 + count.sqrt() } else { 1.0 };
                let is_plain = is_labelled || value.abs() > 2.0 * largest;
                let most = if is_plain { f64::INFINITY } else { MODEST_SUM };
                bits(sum, range.max(value.abs() - largest), slack).map(|bits| bits.min(most))
            }
            _ if count < 2.0 => None,
            // Values crowd within a standard deviation or so, however far the extremes lie.
            Statistic::Mean => bits(sum / count, (squares / count).sqrt() * 2.0, 1.0),
            Statistic::Spread => {
                let (sample, whole) = (squares / (count - 1.0), squares / count);
                // Beside one huge value, the standard error is near every ordinary one.
                let error = is_labelled.then(|| (sample / count).sqrt());
                let mut targets =
                    [sample.sqrt(), whole.sqrt(), sample, whole].into_iter().chain(error);
                targets.find_map(|target| bits(target, target.min(whole.sqrt()), 1.0))
            }
            Statistic::Landmark => {
                let is_rounded = |&target: &f64| is_labelled && bits(target, 0.0, 1.0).is_some();
                let landmarks = [least, greatest, count];
                (landmarks.contains(&value) || landmarks.iter().any(is_rounded)).then_some(0.0)
            }
        }
    }
}

/// The place of a number's last decimal, such as 0.01; 1 for a whole number.
fn last_digit(value: f64) -> f64 {
    let is_whole = |scaled: f64| (scaled - scaled.round()).abs() <= 1e-13 * scaled.abs();
    let places = (0..24).find(|&places| is_whole(value * 10f64.powi(places)));
    10f64.powi(-places.unwrap_or(24))
}
