//! A classifier, and how well it does.

use mixtura::cluster::{Classifier, Confusion};

use super::{Report, counted, number, percent};
use crate::input::level_name;

impl Report {
    /// The classes with their priors, and the size of each one's mixtures.
    pub fn of_classifier(classifier: &Classifier) -> Self {
        let names = |columns: &[usize]| -> Vec<&str> {
            columns.iter().map(|&at| classifier.columns()[at].as_str()).collect()
        };
        let chunks: Vec<_> =
            classifier.chunks().map(|(columns, _)| names(columns).join(", ")).collect();
        let classes = classifier.classes();
        let mut report =
            Self::new(&format!("Classifier of {} classes by {}", classes.len(), chunks.join("; ")));
        let rows =
            classes.iter().zip(classifier.priors()).enumerate().map(|(at, (class, &prior))| {
                let sizes: Vec<_> =
                    classifier.chunks().map(|(_, mixtures)| mixtures[at].k().to_string()).collect();
                vec![level_name(class), number(prior), sizes.join("; ")]
            });
        report.table(&["class", "prior", "components"], rows);
        report
    }

    /// The confusion matrix and the rates of each class, on the rows that `which` describes.
    pub fn confusion(&mut self, classifier: &Classifier, confusion: &Confusion, which: &str) {
        let (accuracy, rows) = (percent(confusion.accuracy()), counted(confusion.n(), "row"));
        self.paragraph(&format!("Right on {accuracy} of {rows}, {which}."));
        let classes: Vec<String> = classifier.classes().iter().map(level_name).collect();
        let rows = confusion.rows().enumerate().map(|(class, counts)| {
            let rates = [Confusion::precision, Confusion::sensitivity, Confusion::specificity].map(
                |rate| rate(confusion, class).map(|rate| format!("{rate:.3}")).unwrap_or_default(),
            );
            let counts = counts.iter().copied().map(number);
            [classes[class].clone()].into_iter().chain(counts).chain(rates).collect()
        });
        let predicted = classes.iter().map(|class| format!("as {class}"));
        let rates = ["precision", "sensitivity", "specificity"].map(String::from);
        let header: Vec<_> =
            ["true class".into()].into_iter().chain(predicted).chain(rates).collect();
        self.table(&header, rows);
    }
}
