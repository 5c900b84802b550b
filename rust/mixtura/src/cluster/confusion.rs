//! How well predicted classes match true ones.

/// The weight of the rows for each true and predicted class. A rate is `None` where it is 0 / 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Confusion {
    classes: usize,
    counts: Vec<f64>,
}

impl Confusion {
    /// From each row's true class, predicted class and weight.
    pub(super) fn tally(classes: usize, rows: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let mut counts = vec![0.0; classes * classes];
        rows.for_each(|(truth, predicted, weight)| counts[truth * classes + predicted] += weight);
        Self { classes, counts }
    }

    /// The number of classes.
    pub fn classes(&self) -> usize {
        self.classes
    }

    /// For each true class, the weight of its rows in each predicted class.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.counts.chunks_exact(self.classes)
    }

    /// The weight of all rows.
    pub fn n(&self) -> f64 {
        self.sum(|_, _| true)
    }

    /// The weight of the rows that truly belong to a class.
    pub fn support(&self, class: usize) -> f64 {
        self.sum(|truth, _| truth == class)
    }

    /// The share of the rows that are predicted rightly.
    pub fn accuracy(&self) -> f64 {
        self.sum(|truth, predicted| truth == predicted) / self.n()
    }

    /// The share of the rows that are predicted wrongly.
    pub fn error(&self) -> f64 {
        self.sum(|truth, predicted| truth != predicted) / self.n()
    }

    /// Of the rows predicted to be in a class, the share that are: TP / (TP + FP).
    pub fn precision(&self, class: usize) -> Option<f64> {
        self.share(|_, predicted| predicted == class, |truth, _| truth == class)
    }

    /// Of the rows in a class, the share predicted to be: TP / (TP + FN).
    pub fn sensitivity(&self, class: usize) -> Option<f64> {
        self.share(|truth, _| truth == class, |_, predicted| predicted == class)
    }

    /// Of the rows outside a class, the share predicted to be: TN / (TN + FP).
    pub fn specificity(&self, class: usize) -> Option<f64> {
        self.share(|truth, _| truth != class, |_, predicted| predicted != class)
    }

    fn share(
        &self,
        among: impl Fn(usize, usize) -> bool,
        right: impl Fn(usize, usize) -> bool,
    ) -> Option<f64> {
        let whole = self.sum(&among);
        (whole > 0.0).then(|| self.sum(|a, b| among(a, b) && right(a, b)) / whole)
    }

    fn sum(&self, is_counted: impl Fn(usize, usize) -> bool) -> f64 {
        let cells = self.counts.iter().enumerate();
        let counted =
            cells.filter(|(cell, _)| is_counted(cell / self.classes, cell % self.classes));
        counted.fold(0.0, |sum, (_, count)| sum + count)
    }
}
