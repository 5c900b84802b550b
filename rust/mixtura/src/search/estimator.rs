//! From data and options to a fit.

use std::cell::OnceCell;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::begin::first_faithful;
use super::capacity::{Limit, most_components};
use super::held::shared_numbers;
use super::ladder::{Ladder, Rung, lookahead};
use super::plan::{auto_families, checked_variants, given_families, most_factors};
use super::score::Beside;
use super::score::Scorer;
use super::tier::SearchTier;
use super::{Candidate, Factors, Families, Fit, Options, Sizes, Start, Variant};
use crate::data::{Checked, Data, Fidelity, Observations, Resolution, Summary};
use crate::em::{Beliefs, Problem, TierSource};
use crate::error::{Error, Result, refuse};
use crate::family::{Family, is_impossible};
use crate::mixture::{Atoms, Background, Layout, Side};
use crate::runtime::Monitor;
use crate::tuning::ladder::MOST_CHOSEN;

/// Fits a mixture by maximum likelihood, choosing whatever the options leave open.
///
/// ```
/// use mixtura::{Data, Monitor, Options, fit};
///
/// let bell = |p: f64| 4.91 * (p.powf(0.14) - (1.0 - p).powf(0.14));
/// let low = (1..60).map(|i| bell(i as f64 / 60.0));
/// let values: Vec<f64> = low.clone().chain(low.map(|x| 9.0 + 1.5 * x)).collect();
/// let found = fit(&Data::points(&values), &Options::default(), &Monitor::default())?;
/// assert_eq!(found.k(), 2);
/// # Ok::<(), mixtura::Error>(())
/// ```
pub fn fit(data: &Data, options: &Options, monitor: &Monitor) -> Result<Fit> {
    options.check(data.d())?;
    let (options, notes) = options.settled(data, monitor)?;
    let mut fit = Estimator::new(Arc::new(options), data.names(), monitor).fit_data(data)?;
    fit.warnings.splice(0..0, notes);
    Ok(fit)
}

/// Checked options, ready to be applied to data with these columns.
pub(crate) struct Estimator<'a> {
    pub(super) options: Arc<Options>,
    pub(super) names: Arc<[String]>,
    pub(super) monitor: &'a Monitor,
    /// Models to try beside the usual starts.
    pub(super) extra_starts: Vec<Vec<f64>>,
    /// What rows that were set aside add to every model.
    pub(super) beside: Beside,
    /// The most components that are chosen without being asked for.
    ceiling: usize,
    /// The first variant fitted, and its layout. Fits in groups, which mostly have the same, share them.
    first: OnceLock<(Arc<Variant>, Layout)>,
}

/// What one variant is fitted to.
pub(crate) struct Material<'a> {
    pub summary: &'a Summary<'a>,
    /// The data, if they are in memory.
    pub checked: Option<&'a Checked<'a>>,
    /// The least and greatest value of each column.
    pub ranges: &'a [(f64, f64)],
}

impl<'a> Estimator<'a> {
    pub fn new(options: Arc<Options>, names: &[String], monitor: &'a Monitor) -> Self {
        Self {
            names: Atoms::names(&options.atoms, names),
            options,
            monitor,
            extra_starts: Vec::new(),
            ceiling: MOST_CHOSEN,
            beside: Beside::default(),
            first: OnceLock::new(),
        }
    }

    pub fn at_most(self, ceiling: usize) -> Self {
        Self { ceiling, ..self }
    }

    pub fn with_extra_starts(self, extra_starts: Vec<Vec<f64>>) -> Self {
        Self { extra_starts, ..self }
    }

    /// Tries more and more factors, until two numbers in a row have not improved on the best.
    fn fit_factors(&self, checked: &Checked) -> Result<Fit> {
        let (mut fits, mut best) = (Vec::new(), (0, f64::INFINITY));
        for count in 1..=most_factors(self.names.len()).max(1) {
            let options = Arc::new(Options {
                factors: Some(Factors::Given(count)),
                ..Options::clone(&self.options)
            });
            fits.push(Estimator::new(options, checked.data.names(), self.monitor).fit(checked));
            match fits.last() {
                Some(Ok(fit)) if fit.loss < best.1 => best = (count, fit.loss),
                Some(Ok(_)) if count < best.0 + 2 => {}
                _ => break,
            }
        }
        Ok(Fit { options: self.options.clone(), ..Fit::best_of(fits)? })
    }

    pub fn fit(&self, checked: &Checked) -> Result<Fit> {
        if self.options.factors == Some(Factors::Auto) {
            return self.fit_factors(checked);
        }
        let variants = match given_families(&self.options, self.names.len())? {
            Some(families) => checked_variants(families, checked, &self.options)?,
            None => self.auto_variants(checked)?,
        };
        let mut fit = Fit::best_of(self.fit_each(&variants, checked))?;
        fit.warnings.splice(0..0, checked.warnings.iter().cloned());
        Ok(fit)
    }

    /// On one column, every family that suits it. On several, all normal, and each column's own best.
    pub fn auto_variants(&self, checked: &Checked) -> Result<Vec<Variant>> {
        let given = |column: usize| self.options.family(column);
        let is_lone = self.names.len() == 1;
        let unchosen = self.options.extra().filter(|_| !self.options.atoms.is_empty()).or(checked
            .sides()
            .first()
            .filter(|_| !is_lone)
            .map(|side| side.name()));
        if let Some(name) = unchosen {
            refuse!(
                "{name} cannot be combined with the family \"auto\" for these data; name the families"
            );
        }
        checked.check_informative(|column| given(column).is_some())?;
        let variants_of =
            |families: Vec<Family>| checked_variants(vec![families], checked, &self.options);
        let d = self.names.len();
        if d == 1 && given(0).is_none() {
            let is_exact = checked.rows.is_some()
                && checked.intervals.is_none()
                && !checked.sides().contains(&Side::End(0));
            let mut families = auto_families(checked.ranges[0], is_exact && checked.is_whole(0));
            let first = match checked
                .sides()
                .into_iter()
                .find(|side| matches!(side, Side::Trials | Side::Exposure))
            {
                Some(Side::Trials) => {
                    families = vec![Family::named("beta_binomial")?];
                    Family::named("binomial")?
                }
                Some(_) => Family::named("poisson")?,
                None => Family::normal(),
            };
            // A density cannot be compared with a count's probability under limits for each row.
            families.retain(|own| {
                own.name() != first.name()
                    && (checked.sides().is_empty() || own.is_discrete() == first.is_discrete())
            });
            let mut variants = variants_of(vec![first])?;
            variants.extend(
                families.into_iter().flat_map(|family| variants_of(vec![family])).flatten(),
            );
            return Ok(variants);
        }
        let Observations::Points(table) = &checked.data.observations else {
            refuse!(
                "the family cannot be chosen for bins in several columns; name one for each column"
            );
        };
        let alone = Arc::new(Options {
            families: Families::Auto,
            criterion: self.options.criterion,
            seed: self.options.seed,
            effort: self.options.effort,
            ..Options::default()
        });
        let best_alone = |column: usize| {
            if let Some(family) = given(column) {
                return Ok(family);
            }
            let observations = Observations::Points(table.with_columns(&[column]));
            let data = Data { observations, names: [self.names[column].clone()].into() };
            let fit = Estimator::new(alone.clone(), data.names(), &self.monitor.nested())
                .fit(&data.check(alone.missing)?)?;
            Ok(fit.problem.layout.family(0, 0).clone())
        };
        let own: Vec<Family> = (0..d).map(best_alone).collect::<Result<_>>()?;
        let plain: Vec<Family> =
            (0..d).map(|column| given(column).unwrap_or_else(Family::normal)).collect();
        let mut variants = variants_of(plain.clone())?;
        variants
            .extend((own != plain).then(|| variants_of(own).ok()).flatten().into_iter().flatten());
        Ok(variants)
    }

    fn shared(&self, variant: &Variant) -> (Arc<Variant>, Layout) {
        let own = || (Arc::new(variant.clone()), variant.layout());
        let first = self.first.get_or_init(own);
        if *first.0 == *variant { first.clone() } else { own() }
    }

    fn problem(&self, variant: &Variant, layout: Layout, material: &Material) -> Result<Problem> {
        let summary = material.summary;
        let bins = material
            .checked
            .and_then(|checked| checked.intervals.as_ref())
            .filter(|_| layout.is_correlated());
        let resolution =
            |(column, measured): (usize, &Resolution)| match (&self.options.min_sd, bins) {
                (Some(least), _) => measured.given(least[column % least.len()]),
                // Any narrower, and the grid on which a box is integrated would lose its accuracy.
                (None, Some(bins)) => measured.given(
                    0.3 * bins.lower[column]
                        .iter()
                        .zip(&bins.upper[column])
                        .map(|(a, b)| b - a)
                        .fold(0.0, f64::max),
                ),
                (None, None) => measured.clone(),
            };
        let k = if let Start::Mixtures(starts) = &self.options.start { starts[0].k() } else { 0 };
        let unit_weight = material
            .checked
            .map_or(1.0, |checked| (checked.mass / checked.rows_counted() as f64).min(1.0));
        let resolutions: Arc<[_]> =
            summary.resolutions.iter().enumerate().map(resolution).collect();
        let background =
            self.options.noise.then(|| Background { ranges: material.ranges.to_vec() });
        let mut layout = if self.options.extra().is_some() {
            layout.with_extras(&self.options.atoms, background)
        } else {
            layout
        };
        let sides = material.checked.map_or(Vec::new(), Checked::sides);
        let has_limits =
            sides.iter().any(|side| matches!(side, Side::Least(_) | Side::Greatest(_)));
        layout.exposure =
            material.checked.and_then(|checked| checked.reference(Side::Exposure)).unwrap_or(1.0);
        let mut problem = Problem {
            fixed: variant.fixed(&layout, k, &self.options)?,

            unit_weight,
            truncation: self.options.truncation.filter(|_| !has_limits),
            has_limits,
            shared: shared_numbers(&layout, &self.options.shared)?,
            // A start with a floor of its own asks for plain EM, as other programs run it.
            stiffness: f64::from(k == 0 || self.options.min_sd.is_none()),
            complete_share: (material.checked.and_then(|checked| checked.rows.as_ref()))
                .map_or(1.0, |rows| rows.share_with(layout.joint())),
            ..Problem::plain(layout, variant.covariance, resolutions)
        };
        if let Some((prior, cells)) = self.options.prior.as_ref().zip(summary.tiers[0].guide()) {
            problem.prior =
                Some(Arc::new(Beliefs::new(prior, &problem, cells, variant.has_full_prior)?));
        }
        Ok(problem)
    }

    /// The sizes that may be chosen, and the most that the search may reach.
    fn sizes(
        &self,
        variant: &Variant,
        problem: &Problem,
        material: &Material,
        warnings: &mut Vec<String>,
    ) -> Result<(Option<Vec<usize>>, usize)> {
        let distinct = material.summary.distinct;
        let (most, reason) = match material.checked {
            Some(checked) => most_components(
                checked,
                distinct,
                |k| problem.n_params(k),
                &problem.layout,
                &self.options,
            ),
            None => (distinct, Limit::Distinct(distinct, "rows")),
        };
        let implied: Option<Vec<usize>> = match (&self.options.start, &self.options.families) {
            (Start::Mixtures(starts), _) => Some(starts.iter().map(|start| start.k()).collect()),
            (_, Families::PerComponent(_)) => Some(vec![variant.families.len()]),
            _ => None,
        };
        let mut wanted = match (&self.options.k, implied) {
            (Sizes::Auto, None) if most == 0 => {
                refuse!("not even one component can be fitted: {reason}")
            }
            (Sizes::Auto, None) => {
                let is_sharp = problem.layout.channels.iter().all(|channel| {
                    channel.family.law().is_discrete() && !channel.family.law().is_smooth()
                });
                return Ok((
                    None,
                    most.min(if is_sharp { distinct } else { distinct / 2 }).clamp(1, self.ceiling),
                ));
            }
            (Sizes::Auto, Some(implied)) => implied,
            (Sizes::Among(sizes), None) => sizes.clone(),
            (Sizes::Among(sizes), Some(implied)) => {
                if !implied.iter().any(|k| sizes.contains(k)) {
                    refuse!(
                        "k is {}, but the start or the list of components has {}; leave k out",
                        sizes[0],
                        implied[0]
                    );
                }
                implied.into_iter().filter(|k| sizes.contains(k)).collect()
            }
        };
        wanted.sort_unstable();
        wanted.dedup();
        if wanted[0] > most {
            refuse!("k is {}, but {reason}", wanted[0]);
        }
        if wanted.last() > Some(&most) {
            warnings.push(format!("k above {most} was not tried: {reason}"));
            wanted.retain(|&k| k <= most);
        }
        Ok((Some(wanted), most))
    }

    /// The best fit of one variant.
    pub fn run(&self, variant: &Variant, material: &Material) -> Result<Fit> {
        let (shared, layout) = self.shared(variant);
        let fit = self.search(self.problem(variant, layout, material)?, &shared, material)?;
        let rows = material.checked.and_then(|checked| checked.rows.as_ref());
        // On collinear columns a lone component without a floor would beat every larger model.
        let is_compared = fit.candidates.len() > 1 || fit.k() == 1;
        let levelled = fit
            .problem
            .levelled(&fit.model, fit.n)
            .filter(|_| is_compared && fit.problem.prior.is_none());
        match levelled.or_else(|| fit.problem.relieved(&fit.model, fit.n, rows?)) {
            Some(revised) => {
                let problem = self.problem(variant, variant.layout(), material)?;
                self.search(Problem { resolutions: revised.into(), ..problem }, &shared, material)
            }
            None => Ok(fit),
        }
    }

    fn search(&self, problem: Problem, variant: &Arc<Variant>, material: &Material) -> Result<Fit> {
        let options = &*self.options;
        let mut warnings = Vec::new();
        let (wanted, most) = self.sizes(variant, &problem, material, &mut warnings)?;
        if let Some(checked) =
            material.checked.filter(|_| wanted.as_ref().is_none_or(|wanted| wanted.len() > 1))
        {
            warnings.extend(checked.check_sample_size()?);
        }
        let scorer = Scorer::new(
            options.criterion,
            material.checked,
            &problem.layout,
            options.truncation.is_some(),
        )?
        .among_families(options, material.checked, &problem.layout)
        .beside(self.beside);
        let source_of = |tier| problem.source(tier, self.monitor);
        let (summary, reserve, reserve_source) =
            (material.summary, OnceCell::new(), OnceCell::new());
        let sources: Vec<TierSource> = summary.tiers.iter().map(source_of).collect();
        let mut sourced: SmallVec<[_; 4]> = summary.tiers.iter().zip(&sources).collect();
        let template = problem.template();
        let is_censored = problem.is_truncated()
            || material.checked.is_some_and(|checked| {
                let has_ends = checked.sides().iter().any(|side| matches!(side, Side::End(_)));
                has_ends || checked.intervals.is_some() && !checked.is_binned()
            });
        let mut tiers = SearchTier::linked(&sourced, [&problem, &template], is_censored);
        if let Start::Mixtures(starts) = &options.start {
            tiers.drain(..first_faithful(&tiers, &problem.layout, starts)?);
        }
        let largest = wanted.as_ref().and_then(|wanted| wanted.last().copied());
        let mut ladder = Ladder {
            problem: &problem,
            scorer: &scorer,
            options,
            monitor: self.monitor,
            wanted: wanted.as_deref(),
            most,
            lookahead: lookahead(&problem, &tiers[0], largest, options.effort),
            rungs: Vec::new(),
            least_merge: None,
        };
        let searched = self.begin(&mut ladder, &tiers[0], variant, material)?;
        if let Some(trees) = summary.trees.as_ref().filter(|_| searched)
            && ladder.is_blurred(&tiers[1], &trees.base)?
        {
            let summary = &trees.samples.summary(summary.resolutions.clone());
            return self.search(problem.clone(), variant, &Material { summary, ..*material });
        }
        if searched
            && let Some(tier) = summary.reserve.as_ref().filter(|_| ladder.is_in_doubt(&tiers[0]))
        {
            let tier = reserve.get_or_init(|| tier.draw());
            sourced.truncate(if tier.fidelity == Fidelity::Exact { 1 } else { 2 });
            sourced.insert(1, (tier, reserve_source.get_or_init(|| source_of(tier))));
            tiers = SearchTier::linked(&sourced, [&problem, &template], is_censored);
        }
        for (index, pair) in tiers.windows(2).enumerate() {
            ladder.step_up(&pair[1], index + 2 == tiers.len())?;
            if searched {
                ladder.reconsider(&pair[1], &pair[0])?;
            }
        }
        let last = &tiers[tiers.len() - 1];
        ladder.polish(last)?;
        if searched && problem.prior.is_none() {
            ladder.level_up(last)?;
        }
        if let Some((k, mut rung)) = ladder
            .best()
            .filter(|_| problem.prior.is_some())
            .and_then(|k| Some((k, ladder.rungs[k].take()?)))
        {
            problem.widen_to_predict(last.source, &mut rung.iterate)?;
            ladder.rungs[k] =
                Some(Rung { loss: rung.loss, ..ladder.rate(last, rung.iterate, true)? });
        }
        let mass = material.checked.map_or(last.source.mass(), |checked| checked.mass);
        self.assemble(&ladder, variant, (material, mass), warnings)
    }

    fn assemble(
        &self,
        ladder: &Ladder,
        variant: &Arc<Variant>,
        (material, n): (&Material, f64),
        mut warnings: Vec<String>,
    ) -> Result<Fit> {
        let Some((k, rung)) = ladder.best().and_then(|k| Some((k, ladder.rung(k)?))) else {
            return Err(Error::Fit("this start gave no model with the number of components asked for; change k, or leave the start out".into()));
        };
        if is_impossible(rung.iterate.loglik) {
            return Err(Error::Fit(format!(
                "no mixture of {k} such components gives every row a density above 0; use more components, another family or another start"
            )));
        }
        if ladder.wanted.is_none() && k == MOST_CHOSEN {
            warnings.push(format!("the criterion was still improving at {k} components; give a range for k to go further"));
        }
        let chosen = k;
        let candidate = |k: usize| {
            let rung = ladder.rung(k).filter(|_| ladder.is_wanted(k))?;
            let (loglik, model) = (rung.iterate.loglik, SmallVec::from_slice(&rung.iterate.model));
            let sparse = ladder.problem.is_sparse(&model, n);
            let loglik = if is_impossible(loglik) { f64::NEG_INFINITY } else { loglik };
            Some(Candidate {
                k,
                loglik,
                n_params: ladder.problem.n_params(k),
                score: rung.score,
                sparse,
                is_chosen: k == chosen,
                charge: rung.charge,
                loss: rung.loss,
                variant: variant.clone(),
                model,
            })
        };
        let seen = (self.names.clone(), material.ranges, material.checked);
        let mut fit = Fit::new(self.options.clone(), ladder.problem, &rung.iterate, n, seen)?;
        fit.warnings.splice(0..0, warnings);
        let candidates = (0..ladder.rungs.len()).filter_map(candidate).collect();
        Ok(Fit { candidates, score: rung.score, loss: rung.loss, ..fit })
    }
}
