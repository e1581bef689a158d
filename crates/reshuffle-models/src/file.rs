//! The model file: JSON, versioned. docs/model-file.md describes it.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use reshuffle_data::{AtomicFile, Error as DataError, Scaling, Schema, available_memory};
use reshuffle_solvers::Coefficients;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::budget::Budget;
use crate::classes::Classes;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::inference::table::Inference;
use crate::model::{Model, Training};

const VERSION: u64 = 1;
/// Room for the most weights that a model may have, at full length.
const MAX_BYTES: u64 = 16 << 30;
/// A larger covariance would be most of the file, and slow every prediction. The table is always kept.
const MAX_COVARIANCES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
#[serde(expecting = "a JSON object")]
struct ModelFile<'a> {
    format_version: Version,
    loss: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    huber_delta: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    quantile: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    epsilon: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    power: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    theta: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<Vec<Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    training: Option<Training>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    uses_offsets: bool,
    #[serde(flatten)]
    schema: Cow<'a, Schema>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scaling: Option<Cow<'a, Scaling>>,
    weights: Vec<Cow<'a, [f64]>>,
    intercept: Cow<'a, [f64]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inference: Option<Inference>,
}

/// Checked as it is read, so that a newer file is named as such before its other keys confuse us.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "u64")]
struct Version(u64);

impl TryFrom<u64> for Version {
    type Error = String;

    fn try_from(version: u64) -> Result<Self, String> {
        match version {
            1..=VERSION => Ok(Self(version)),
            _ => Err(format!(
                "format_version is {version}, and this release reads only {VERSION}; upgrade it"
            )),
        }
    }
}

impl Model {
    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|source| io_error(path, source))?;
        read(file, path)
    }

    /// Reads a model from the JSON of a model file.
    pub fn from_json(json: impl Read) -> Result<Self> {
        read(json, Path::new("model"))
    }

    /// Writes a model file. An old file is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut file = AtomicFile::create(path)?;
        self.to_json(&mut file).map_err(|source| io_error(path, source))?;
        Ok(file.commit()?)
    }

    /// Writes the JSON of a model file. Every number reads back to the same bits.
    pub fn to_json(&self, mut writer: impl Write) -> io::Result<()> {
        let (weights, features) = (self.coefficients().weights(), self.schema().len());
        let parameter = |key| self.family().parameter().filter(|p| p.0 == key).map(|p| p.1);
        let file = ModelFile {
            format_version: Version(VERSION),
            loss: self.family().to_string(),
            huber_delta: parameter("huber_delta"),
            quantile: parameter("quantile"),
            epsilon: parameter("epsilon"),
            power: parameter("power"),
            theta: parameter("theta"),
            classes: self.classes().map(Classes::to_values),
            training: self.training.clone(),
            uses_offsets: self.uses_offsets(),
            schema: Cow::Borrowed(self.schema()),
            scaling: (!self.scaling().is_identity()).then(|| Cow::Borrowed(self.scaling())),
            weights: (0..self.outputs())
                .map(|k| weights[k * features..][..features].into())
                .collect(),
            intercept: self.coefficients().intercepts().into(),
            inference: self.inference().map(|inference| Inference {
                spread: inference
                    .spread
                    .as_ref()
                    .filter(|it| it.size() <= MAX_COVARIANCES)
                    .cloned(),
                terms: inference.terms.clone(),
                notes: inference.notes.clone(),
                variables: inference.variables.clone(),
                ..*inference
            }),
        };
        serde_json::to_writer(&mut writer, &file)?;
        writeln!(writer)
    }
}

fn io_error(path: &Path, source: io::Error) -> Error {
    DataError::Io { name: path.display().to_string(), source }.into()
}

/// Ends a read with an error before its numbers would exhaust the memory.
struct Counted<R> {
    json: R,
    numbers: usize,
    /// What was available when the file turned out to be large.
    budget: Option<Budget>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const FEW_NUMBERS: usize = 1 << 16;
        // A growing row has up to twice the room it needs, and is then copied and scaled.
        const COPIES: usize = 4;
        let length = self.json.read(buffer)?;
        self.numbers += buffer[..length].iter().filter(|&&byte| byte == b',').count();
        if self.numbers > FEW_NUMBERS {
            let budget = self.budget.get_or_insert_with(|| Budget::of(available_memory()));
            budget
                .take(&[COPIES, self.numbers], "its first weights", "use a smaller model")
                .map_err(|error| io::Error::new(io::ErrorKind::OutOfMemory, error.to_string()))?;
        }
        Ok(length)
    }
}

fn read(json: impl Read, path: &Path) -> Result<Model> {
    let invalid = |place: String, problem: String| {
        DataError::Invalid { place, problem: format!("not a usable model file: {problem}") }.into()
    };
    let mut json = BufReader::new(Counted { json: json.take(MAX_BYTES), numbers: 0, budget: None });
    // Some editors add a byte-order mark.
    if json.fill_buf().map_err(|source| io_error(path, source))?.starts_with(b"\xEF\xBB\xBF") {
        json.consume(3);
    }
    let file: ModelFile<'_> = serde_json::from_reader(json).map_err(|error| {
        let place = format!("{}:{}", path.display(), error.line().max(1));
        match error.classify() {
            serde_json::error::Category::Io => io_error(path, error.into()),
            serde_json::error::Category::Eof => invalid(place, "it is empty or cut off".into()),
            _ => invalid(place, error.to_string()),
        }
    })?;
    file.into_model().map_err(|error| invalid(path.display().to_string(), error.to_string()))
}

impl ModelFile<'_> {
    fn into_model(self) -> Result<Model> {
        let family: Family = self.loss.parse()?;
        let family = family.with_parameter(match family.parameter() {
            Some(("huber_delta", _)) => self.huber_delta,
            Some(("quantile", _)) => self.quantile,
            Some(("epsilon", _)) => self.epsilon,
            Some(("power", _)) => self.power,
            _ => self.theta,
        });
        let features = self.schema.len();
        if let Some(row) = self.weights.iter().find(|row| row.len() != features) {
            return Err(Error::Invalid(format!("{features} features have {} weights", row.len())));
        }
        let (rows, intercepts) = (self.weights.len(), self.intercept.len());
        if rows != intercepts {
            return Err(Error::Invalid(format!("{rows} weight rows have {intercepts} intercepts")));
        }
        let classes = self.classes.as_deref().map(Classes::from_values).transpose()?;
        let coefficients = Coefficients::new(self.weights.concat(), self.intercept.into_owned())?;
        let mut model = Model::new(family, classes, self.schema.into_owned(), coefficients)?
            .scaled_by(self.scaling.unwrap_or_default().into_owned())?
            .with_offsets(self.uses_offsets)
            .with_inference(self.inference)?;
        model.training = self.training;
        Ok(model)
    }
}

impl Classes {
    fn to_values(&self) -> Vec<Value> {
        let number = |&label: &f64| match label as i64 {
            whole if whole as f64 == label && whole != i64::MAX => whole.into(),
            _ => label.into(),
        };
        match self {
            Self::Numbers(numbers) => numbers.iter().map(number).collect(),
            Self::Text(names) => names.iter().map(|name| name.as_str().into()).collect(),
        }
    }

    fn from_values(values: &[Value]) -> Result<Self> {
        let numbers = values.iter().map(Value::as_f64).collect::<Option<_>>();
        let text = || values.iter().map(|v| v.as_str().map(str::to_owned)).collect::<Option<_>>();
        numbers
            .map(Self::Numbers)
            .or_else(|| text().map(Self::Text))
            .ok_or_else(|| Error::Invalid("the classes must be all numbers or all text".into()))
    }
}

/// As in the model file: a list of numbers or of strings.
impl Serialize for Classes {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_values().serialize(serializer)
    }
}
