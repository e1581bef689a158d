//! The papers' data sets, prepared in memory from the public originals.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use flate2::read::GzDecoder;
use liblzma::read::XzDecoder;
use reshuffle::data::{Indices, Reader, Source, Values};
use reshuffle::{Labels, Loss, Matrix, Penalty, Problem};

use crate::common::{Result, checkout};
use crate::measure::dot;

const MNIST_PIXELS: usize = 28 * 28;
const CIFAR_PIXELS: usize = 3 * 32 * 32;

/// The folder that holds `data/`.
pub(crate) struct Sets(PathBuf);

impl Sets {
    pub(crate) fn at(folder: PathBuf) -> Self {
        Self(folder)
    }

    pub(crate) fn from_environment() -> Self {
        Self(std::env::var_os("RESHUFFLE_SHARED").map_or(checkout("../shared"), PathBuf::from))
    }

    pub(crate) fn load(&self, name: &str) -> Result<Set> {
        Ok(match name {
            "a9a" => self.libsvm("a9a")?,
            "covtype-unit" => {
                self.libsvm("covtype.xz")?.one_against_rest(2.0).min_max().unit_rows()
            }
            "imdb-tfidf" => {
                self.libsvm("imdb-counts.xz")?.one_against_rest(1.0).tf_idf().unit_rows()
            }
            "mnist01-unit" => self.mnist(2)?.one_against_rest(1.0).unit_rows(),
            "mnist10-raw" => self.mnist(10)?,
            "cifar-unit" => self.cifar()?.one_against_rest(1.0).unit_rows(),
            _ => return Err(format!("there is no set {name}").into()),
        })
    }

    fn path(&self, file: &str) -> Result<PathBuf> {
        let path = self.0.join("data").join(file);
        if path.is_file() {
            return Ok(path);
        }
        Err(format!("{} is missing; docs/papers.md lists the files", path.display()).into())
    }

    fn unpack<R: Read>(&self, file: &str, decoder: fn(File) -> R) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = decoder(File::open(self.path(file)?)?).read_to_end(&mut bytes);
        read.map_err(|error| format!("{file}: {error}"))?;
        Ok(bytes)
    }

    fn libsvm(&self, file: &str) -> Result<Set> {
        let data = Reader::new().load(&[Source::file(self.path(&format!("libsvm/{file}"))?)])?;
        let matrix = data.matrix();
        let (Values::F64(values), Some((offsets, Indices::U32(indices))), Some(Labels::Numbers(y))) =
            (matrix.values(), matrix.pattern(), data.labels())
        else {
            return Err(format!("{file} is not sparse LIBSVM text with numeric labels").into());
        };
        let (values, indices, offsets) = (values.to_vec(), indices.to_vec(), offsets.to_vec());
        Ok(Set { values, indices, offsets, columns: matrix.columns(), targets: y.to_vec() })
    }

    /// The training images of the digits below `classes`.
    fn mnist(&self, classes: u8) -> Result<Set> {
        let images = self.unpack("images/train-images-idx3-ubyte.gz", GzDecoder::new)?;
        let labels = self.unpack("images/train-labels-idx1-ubyte.gz", GzDecoder::new)?;
        let images = images.get(16..).unwrap_or_default().chunks_exact(MNIST_PIXELS);
        let rows = labels.into_iter().skip(8).zip(images).filter(|row| row.0 < classes);
        Ok(Set::of_images(rows, MNIST_PIXELS))
    }

    fn cifar(&self) -> Result<Set> {
        let bytes = self.unpack("images/cifar10-classes-0-1.bin.xz", XzDecoder::new)?;
        let records = || bytes.chunks_exact(1 + CIFAR_PIXELS);
        let values = records().flat_map(|row| &row[1..]).map(|&level| f64::from(level) / 256.0);
        Ok(Set::dense(values.collect(), CIFAR_PIXELS, records().map(|row| row[0].into()).collect()))
    }
}

/// Rows and their targets. Dense rows have no indices.
pub(crate) struct Set {
    values: Vec<f64>,
    indices: Vec<u32>,
    offsets: Vec<u64>,
    pub(crate) columns: usize,
    pub(crate) targets: Vec<f64>,
}

impl Set {
    pub(crate) fn dense(values: Vec<f64>, columns: usize, targets: Vec<f64>) -> Self {
        let offsets = (0..=targets.len()).map(|row| (row * columns) as u64).collect();
        Self { values, indices: Vec::new(), offsets, columns, targets }
    }

    fn of_images<'a>(images: impl Iterator<Item = (u8, &'a [u8])>, columns: usize) -> Self {
        let mut set = Self::dense(Vec::new(), columns, Vec::new());
        for (label, pixels) in images {
            for (column, &level) in (0..).zip(pixels).filter(|pixel| *pixel.1 > 0) {
                set.indices.push(column);
                set.values.push(f64::from(level) / 256.0);
            }
            set.offsets.push(set.values.len() as u64);
            set.targets.push(label.into());
        }
        set
    }

    pub(crate) fn rows(&self) -> usize {
        self.targets.len()
    }

    /// A row's columns and values.
    pub(crate) fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let span = self.offsets[row] as usize..self.offsets[row + 1] as usize;
        (self.indices.get(span.clone()).unwrap_or_default(), &self.values[span])
    }

    pub(crate) fn matrix(&self) -> Result<Matrix<'_>> {
        Ok(if self.indices.is_empty() {
            Matrix::dense(&self.values[..], self.rows(), self.columns)?
        } else {
            Matrix::csr(&self.values[..], &self.indices[..], &self.offsets, self.columns)?
        })
    }

    /// A problem without an intercept.
    pub(crate) fn problem(&self, loss: Loss, l2: f64) -> Result<Problem<'_>> {
        let problem = Problem::new(self.matrix()?, &self.targets, loss)?;
        Ok(problem.intercept(false).penalty(Penalty::new(l2, 0.0)?))
    }

    /// Logistic loss with `l2 = 1/n`.
    pub(crate) fn logistic(&self) -> Result<Problem<'_>> {
        self.problem(Loss::Logistic, 1.0 / self.rows() as f64)
    }

    /// Makes one label 1, and the others −1.
    fn one_against_rest(mut self, label: f64) -> Self {
        self.targets.iter_mut().for_each(|y| *y = if *y == label { 1.0 } else { -1.0 });
        self
    }

    pub(crate) fn unit_rows(mut self) -> Self {
        for ends in self.offsets.windows(2) {
            let row = &mut self.values[ends[0] as usize..ends[1] as usize];
            let norm = dot(row, row).sqrt().max(f64::MIN_POSITIVE);
            row.iter_mut().for_each(|value| *value /= norm);
        }
        self
    }

    /// `(1 + ln count) · (1 + ln((1 + n)/(1 + rows with the word)))`.
    fn tf_idf(mut self) -> Self {
        let (mut found, total) = (vec![1.0; self.columns], 1.0 + self.rows() as f64);
        self.indices.iter().for_each(|&column| found[column as usize] += 1.0);
        for (value, &column) in self.values.iter_mut().zip(&self.indices) {
            *value = (1.0 + value.ln()) * (1.0 + (total / found[column as usize]).ln());
        }
        self
    }

    /// Maps each column onto [0, 1], which can fill in a zero.
    fn min_max(self) -> Self {
        let filled = |row| {
            let ((columns, values), mut dense) = (self.row(row), vec![0.0; self.columns]);
            columns.iter().zip(values).for_each(|(&column, &value)| dense[column as usize] = value);
            dense
        };
        let mut ranges = vec![(f64::MAX, f64::MIN); self.columns];
        for row in (0..self.rows()).map(filled) {
            for ((low, high), value) in ranges.iter_mut().zip(row) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let mut set = Self::dense(Vec::new(), self.columns, Vec::new());
        for row in (0..self.rows()).map(filled) {
            for (column, (value, &(low, high))) in (0..).zip(row.into_iter().zip(&ranges)) {
                if value > low {
                    set.indices.push(column);
                    set.values.push((value - low) / (high - low));
                }
            }
            set.offsets.push(set.values.len() as u64);
        }
        Self { targets: self.targets, ..set }
    }
}
