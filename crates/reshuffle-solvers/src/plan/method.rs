//! The list of methods, and their names.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::auto::Auto;
use crate::base::error::{Error, Result};
use crate::methods::algorithm::Algorithm;
use crate::methods::coordinate::start::Coordinate;
use crate::methods::direct::start::{Direct, Svd};
use crate::methods::interior::rounds::Interior;
use crate::methods::newton::steps::Newton;
use crate::methods::sdca::options::Sdca;
use crate::methods::setup::Setup;
use crate::methods::shrinking::Shrinking;
use crate::methods::stepper::Stepper;
use crate::methods::stochastic::avrg::Avrg;
use crate::methods::stochastic::drr::Drr;
use crate::methods::stochastic::finito::Finito;
use crate::methods::stochastic::online::Online;
use crate::methods::stochastic::sag::Sag;
use crate::methods::stochastic::saga::Saga;
use crate::methods::stochastic::scsg::Scsg;
use crate::methods::stochastic::sgd::Sgd;
use crate::methods::stochastic::svrg::Svrg;

type Parser = fn(&str) -> std::result::Result<Arc<dyn Algorithm>, serde_urlencoded::de::Error>;

const METHODS: &[(&str, Parser)] = &[
    ("auto", parse::<Auto>),
    ("sgd", parse::<Sgd>),
    ("drr", parse::<Drr>),
    ("online", parse::<Online>),
    ("sag", parse::<Sag>),
    ("saga", parse::<Saga>),
    ("svrg", parse::<Svrg>),
    ("avrg", parse::<Avrg>),
    ("scsg", parse::<Scsg>),
    ("sdca", parse::<Sdca>),
    ("shrinking", parse::<Shrinking>),
    ("interior", parse::<Interior>),
    ("finito", parse::<Finito>),
    ("newton", parse::<Newton>),
    ("coordinate", parse::<Coordinate>),
    ("direct", parse::<Direct>),
    ("cholesky", parse::<Direct>),
    ("svd", parse::<Svd>),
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

    pub(crate) fn algorithm(&self) -> &dyn Algorithm {
        self.algorithm.as_ref()
    }

    pub(crate) fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.name = self.name;
        self.algorithm.start(setup)
    }
}

impl Default for Method {
    fn default() -> Self {
        Self { name: "auto", options: String::new(), algorithm: Arc::new(Auto {}) }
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
