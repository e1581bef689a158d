//! The methods. Each has its own file, and [`METHODS`] lists them.

mod auto;
mod avrg;
mod coordinate;
mod drr;
mod finito;
mod newton;
mod online;
mod sag;
mod saga;
mod scsg;
mod sdca;
mod setup;
mod sgd;
mod stall;
mod svrg;

use std::any::Any;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::str::FromStr;
use std::sync::Arc;

use serde::de::DeserializeOwned;

pub(crate) use self::setup::{Constants, Setup};
pub(crate) use self::svrg::{Anchor, Svrg, steps_around};
use crate::Solver;
use crate::certificate::Measurement;
use crate::error::{Error, Result};
use crate::linear::{Linear, SparseCopy};
use crate::sum::Sum;
use crate::vector::Vector;

type Parser = fn(&str) -> std::result::Result<Arc<dyn Algorithm>, serde_urlencoded::de::Error>;

const METHODS: &[(&str, Parser)] = &[
    ("auto", parse::<auto::Auto>),
    ("sgd", parse::<sgd::Sgd>),
    ("drr", parse::<drr::Drr>),
    ("online", parse::<online::Online>),
    ("sag", parse::<sag::Sag>),
    ("saga", parse::<saga::Saga>),
    ("svrg", parse::<svrg::Svrg>),
    ("avrg", parse::<avrg::Avrg>),
    ("scsg", parse::<scsg::Scsg>),
    ("sdca", parse::<sdca::Sdca>),
    ("finito", parse::<finito::Finito>),
    ("newton", parse::<newton::Newton>),
    ("coordinate", parse::<coordinate::Coordinate>),
];

fn parse<A: Algorithm + DeserializeOwned + 'static>(
    options: &str,
) -> std::result::Result<Arc<dyn Algorithm>, serde_urlencoded::de::Error> {
    Ok(Arc::new(decode::<A>(options)?))
}

fn decode<A: DeserializeOwned>(
    options: &str,
) -> std::result::Result<A, serde_urlencoded::de::Error> {
    serde_urlencoded::from_str(&options.replace('+', "%2B").replace(',', "&"))
}

/// A method's options.
pub(crate) trait Algorithm: Send + Sync + RefUnwindSafe {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>>;

    /// An exact copy of the data on which `fits` runs would be faster.
    fn working_copy(&self, _: &Linear<'_>, _: &Solver, _fits: usize) -> Option<SparseCopy> {
        None
    }
}

/// What one fit of a path leaves for the next.
pub(crate) type Carry = Box<dyn Any>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    /// The budget does not cover another epoch, or the method has run all of its own.
    Spent,
    Stalled,
}

/// How a method expects to fare, for `auto` to judge.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Outlook {
    Unknown,
    Epochs {
        done: usize,
        ahead: f64,
    },
    /// The weights in use do not fit a dense Hessian.
    TooManyWeights,
}

/// A method under way.
pub(crate) trait Stepper {
    /// Runs one epoch, or as much of it as the budget allows.
    fn epoch(&mut self) -> Flow;

    /// The method's output if it stopped now.
    fn point(&mut self) -> Vector;

    /// Whether a proof is likely to succeed now, from a method that can tell.
    fn wants_proof(&self) -> Option<bool> {
        None
    }

    /// Whether the output is only meant for a planned end, so that earlier proofs would waste passes.
    fn has_horizon(&self) -> bool {
        false
    }

    /// Measures the point, if the budget allows.
    fn measure(&mut self, sum: &dyn Sum, target: f64) -> Option<Measurement> {
        sum.resources().meter.affords(sum.len()).then(|| sum.measure(&self.point(), target))
    }

    fn outlook(&self) -> Outlook {
        Outlook::Unknown
    }

    /// What ran, from a method that chooses.
    fn strategy(&self) -> Option<String> {
        None
    }

    fn into_carry(self: Box<Self>) -> Option<Carry> {
        None
    }
}

/// A method and its options, written `name` or `name:option=value,option=value`.
///
#[doc = include_str!("options.md")]
///
/// ```
/// use reshuffle_solvers::Method;
///
/// let method: Method = "svrg:anchor=average".parse()?;
/// assert_eq!(method.with("length", 500)?.to_string(), "svrg:anchor=average,length=500");
/// assert!("svrg:anchor=best".parse::<Method>().is_err());
/// # Ok::<(), reshuffle_solvers::Error>(())
/// ```
#[derive(Clone)]
pub struct Method {
    name: &'static str,
    options: String,
    algorithm: Arc<dyn Algorithm>,
}

impl Method {
    /// The name of every method.
    pub fn names() -> impl Iterator<Item = &'static str> {
        METHODS.iter().map(|method| method.0)
    }

    /// The name, without options.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Adds an option.
    pub fn with(&self, option: &str, value: impl fmt::Display) -> Result<Self> {
        let separator = if self.options.is_empty() { ':' } else { ',' };
        format!("{self}{separator}{option}={value}").parse()
    }

    /// The options, as the type that this method parses them into.
    pub(crate) fn options<A: DeserializeOwned>(&self) -> Result<A> {
        decode(&self.options).map_err(|cause| Error::Invalid(cause.to_string()))
    }

    pub(crate) fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.name = self.name;
        self.algorithm.start(setup)
    }

    pub(crate) fn working_copy(
        &self,
        linear: &Linear<'_>,
        solver: &Solver,
        fits: usize,
    ) -> Option<SparseCopy> {
        self.algorithm.working_copy(linear, solver, fits)
    }
}

impl Default for Method {
    fn default() -> Self {
        Self { name: "auto", options: String::new(), algorithm: Arc::new(auto::Auto {}) }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, options) = text.split_once(':').unwrap_or((text, ""));
        let Some(&(name, parse)) = METHODS.iter().find(|method| method.0 == name) else {
            let names = Self::names().collect::<Vec<_>>().join(", ");
            return Err(Error::Invalid(format!("{name:?} is not a method; use one of {names}")));
        };
        let algorithm = parse(options)
            .map_err(|cause| Error::Invalid(format!("{name} cannot take {options:?}: {cause}")))?;
        Ok(Self { name, options: options.to_owned(), algorithm })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.options.is_empty() { "" } else { ":" };
        f.pad(&format!("{}{separator}{}", self.name, self.options))
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Method({self})")
    }
}
