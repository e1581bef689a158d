//! Which model to fit.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use reshuffle::data::{Dataset, Scaling};
use reshuffle::internal::LARGEST_THETA;
use reshuffle::{ClassWeights, Classes, Error, Examples, Family, Fit, Penalty, Trainer};

use super::features::FeatureOptions;
use super::values::OrAuto;
use super::{Input, values, with};
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::table::rounded;

/// With more classes than this, and under two rows for each, the labels are probably amounts.
const MANY_CLASSES: usize = 20;
/// An estimated Huber threshold leaves at most 55% of the rows beyond it.
const MOSTLY_LINEAR: f64 = 0.9;

#[derive(Args)]
#[command(next_help_heading = "The model")]
pub(crate) struct ModelOptions {
    /// The loss. With three or more classes, logistic is softmax
    #[arg(long, default_value = "auto")]
    #[arg(value_parser = PossibleValuesParser::new(["auto"].into_iter().chain(Family::names()))
        .map(|name| LossChoice(name.parse().ok())))]
    loss: LossChoice,
    /// The residual at which the Huber loss turns linear; auto is 1.35 times the residuals' scale [default: 1]
    #[arg(long, value_name = "X", value_parser = values::positive_or_auto)]
    huber_delta: Option<OrAuto>,
    /// The share of the labels that should lie below their predictions [default: 0.5]
    #[arg(long, value_name = "Q", value_parser = values::inner_share)]
    quantile: Option<f64>,
    /// The largest residual that the epsilon-insensitive losses ignore [default: 0]
    #[arg(long, value_name = "E", value_parser = values::not_negative)]
    epsilon: Option<f64>,
    /// The power of the mean that a Tweedie label's variance goes as [default: 1.5]
    #[arg(long, value_name = "P", value_parser = values::finite)]
    power: Option<f64>,
    /// A negative binomial count's variance is mean + mean²/T [default: estimated]
    #[arg(long, value_name = "T", value_parser = values::positive)]
    theta: Option<f64>,
    /// Fit no intercept
    #[arg(long)]
    no_intercept: bool,
    #[command(flatten)]
    features: FeatureOptions,
    /// Fit K-1 rows of softmax weights; those of the first class stay 0
    #[arg(long)]
    reference_class: bool,
    /// Factors on the rows' weights: balanced, or pairs like spam=5,ham=1
    #[arg(long, visible_alias = "class-weight", value_name = "RULE", allow_hyphen_values = true)]
    class_weights: Option<ClassWeights>,
    /// Divide each feature by its standard deviation; the model remembers this
    #[arg(long)]
    standardize: bool,
    /// Scale each row to length 1; the model remembers this
    #[arg(long)]
    normalize_rows: bool,
}

/// `None` is `auto`.
#[derive(Clone, Copy)]
struct LossChoice(Option<Family>);

#[derive(Args)]
#[command(next_help_heading = "The model")]
pub(crate) struct PenaltyOptions {
    /// The penalty (X/2)·Σw² [default: 1/rows, or 0 with --l1 or --errors]
    #[arg(long, value_name = "X", value_parser = values::not_negative)]
    l2: Option<f64>,
    /// The penalty X·Σ|w|, which makes weights exactly 0 [default: 0]
    #[arg(long, value_name = "X", value_parser = values::not_negative)]
    l1: Option<f64>,
}

impl PenaltyOptions {
    pub(crate) fn apply(&self, trainer: Trainer) -> Result<Trainer> {
        Ok(match (self.l2, self.l1) {
            (None, None) => trainer,
            (l2, l1) => trainer.penalty(Penalty::new(l2.unwrap_or(0.0), l1.unwrap_or(0.0))?),
        })
    }
}

/// Loaded and scaled rows, with the trainer that the flags ask for.
pub(crate) struct Prepared {
    data: Dataset,
    scaling: Scaling,
    pub(crate) name: String,
    pub(crate) family: Family,
    pub(crate) trainer: Trainer,
    /// What the fit may allocate.
    pub(crate) memory: u64,
    pub(crate) load_seconds: f64,
    pub(crate) loaded: Instant,
    lacks_theta: bool,
    lacks_delta: bool,
}

impl Prepared {
    pub(crate) fn examples(&self) -> Result<Examples<'_>> {
        Ok(Examples::try_from(&self.data)?.scaled_by(&self.scaling))
    }

    /// The trainer, with the theta or the Huber delta that suits it if the flags left that open.
    pub(crate) fn complete(&self, trainer: Trainer, console: &Console) -> Result<Trainer> {
        if self.lacks_delta {
            let trainer = trainer
                .with_estimated_delta(&self.examples()?)
                .map_err(|error| self.blame(error))?;
            let delta = trainer.family().parameter().map_or(0.0, |parameter| parameter.1);
            console.say(format_args!("estimated --huber-delta {}", rounded(delta)));
            return Ok(trainer);
        }
        if !self.lacks_theta {
            return Ok(trainer);
        }
        let trainer =
            trainer.with_estimated_theta(&self.examples()?).map_err(|error| self.blame(error))?;
        match trainer.family().parameter() {
            Some((_, LARGEST_THETA)) => console.warn(
                "the counts vary no more than Poisson's, so theta has no finite estimate; use --loss poisson",
            ),
            Some((_, theta)) => console.say(format_args!("estimated --theta {}", rounded(theta))),
            None => {}
        }
        Ok(trainer)
    }

    /// Warns if a fixed Huber threshold is far too small for the labels' unit.
    pub(crate) fn check_delta(&self, trainer: &Trainer, fit: &Fit, console: &Console) -> Result {
        let share = trainer.linear_share(&self.examples()?, fit)?;
        if share > MOSTLY_LINEAR && !self.lacks_delta {
            console.warn(format_args!(
                "{:.0}% of the rows lie beyond the Huber threshold, so the loss is nearly absolute and the \
                 penalty may outweigh it; use --huber-delta auto, or give a threshold in the labels' unit",
                (100.0 * share).floor()
            ));
        }
        Ok(())
    }

    /// Says where in the data the fault lies.
    pub(crate) fn blame(&self, error: Error) -> Failure {
        Failure::in_data(error, &self.data, &self.name)
    }
}

impl ModelOptions {
    pub(crate) fn prepare(&self, input: &Input, console: &Console) -> Result<Prepared> {
        self.prepare_from(input, console, || input.load(console))
    }

    /// As [`ModelOptions::prepare`], on the rows that `load` reads from `input`.
    pub(crate) fn prepare_from(
        &self,
        input: &Input,
        console: &Console,
        load: impl FnOnce() -> Result<Dataset>,
    ) -> Result<Prepared> {
        let asked = self.asked_family()?;
        asked.map_or(Ok(()), |family| self.check_reference_class(family))?;
        self.features.check()?;
        let started = Instant::now();
        let mut data = load()?;
        let mut memory = input.memory();
        let loaded = Instant::now();

        let name = input.name();
        let family = choose_family(asked, &data, &name, console)?;
        self.check_reference_class(family)?;
        let mut scaling = Scaling::default();
        if self.standardize || self.normalize_rows {
            scaling = Scaling::fit(&data, self.standardize, self.normalize_rows)?;
            data.scale(&scaling)?;
            memory = input.memory();
        }
        let trainer = Trainer::new(family)
            .intercept(!self.no_intercept)
            .memory(memory)
            .reference_class(self.reference_class);
        let trainer = with(trainer, self.class_weights.clone(), Trainer::class_weights);
        let trainer = self.features.apply(trainer, data.schema(), &name)?;
        let lacks_theta = matches!(family, Family::NegativeBinomial { .. }) && self.theta.is_none();
        let load_seconds = (loaded - started).as_secs_f64();
        Ok(Prepared {
            data,
            scaling,
            name,
            family,
            trainer,
            memory,
            load_seconds,
            loaded,
            lacks_theta,
            lacks_delta: matches!(self.huber_delta, Some(OrAuto(None))),
        })
    }

    /// The file that these flags read, if there is one.
    pub(crate) fn path(&self) -> Option<PathBuf> {
        self.features.path()
    }

    /// The loss that was named, with its number.
    fn asked_family(&self) -> Result<Option<Family>> {
        let flags = [
            ("huber_delta", self.huber_delta.map(|delta| delta.0.unwrap_or(1.0)), "huber"),
            ("quantile", self.quantile, "quantile"),
            ("epsilon", self.epsilon, "epsilon-insensitive"),
            ("power", self.power, "tweedie"),
            ("theta", self.theta, "negative-binomial"),
        ];
        let mut family = self.loss.0;
        for (key, value, loss) in flags.into_iter().filter(|flag| flag.1.is_some()) {
            if family.and_then(Family::parameter).is_none_or(|(own, _)| own != key) {
                return Err(Failure::Usage(format!(
                    "--{} needs --loss {loss}",
                    key.replace('_', "-")
                )));
            }
            family = family.map(|family| family.with_parameter(value));
        }
        Ok(family)
    }

    fn check_reference_class(&self, family: Family) -> Result {
        if self.reference_class && family != Family::Logistic {
            return Err(Failure::Usage("--reference-class needs --loss logistic".into()));
        }
        Ok(())
    }
}

fn choose_family(
    asked: Option<Family>,
    data: &Dataset,
    name: &str,
    console: &Console,
) -> Result<Family> {
    let examples = Examples::try_from(data)?;
    let family =
        asked.map_or_else(|| Family::infer(&examples), Ok).map_err(|error| match error {
            Error::Labels(doubt) => Failure::Input(format!(
                "{name}: {doubt}; give --loss logistic for classes, or --loss squared for amounts"
            )),
            other => Failure::in_data(other, data, name),
        })?;
    let classes = family.classifies().then(|| Classes::of(&examples)).transpose();
    let classes = classes.map_err(|error| Failure::in_data(error, data, name))?.map(|c| c.len());
    match (asked, classes) {
        (None, None) => console.say(format_args!("chose --loss {family}: the labels are amounts")),
        (None, Some(count @ 2..)) => {
            console.say(format_args!("chose --loss {family}: the labels are {count} classes"));
        }
        _ => {}
    }
    if let Some(count) = classes.filter(|&count| count > MANY_CLASSES.max(data.rows() / 2)) {
        console.warn(format_args!(
            "{} rows have {count} classes; check --label, and use --loss squared for amounts",
            data.rows()
        ));
    }
    Ok(family)
}
