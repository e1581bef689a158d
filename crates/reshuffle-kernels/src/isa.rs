//! The choice of instruction set.

use std::fmt;
use std::sync::OnceLock;

const VARIABLE: &str = "RESHUFFLE_ISA";

/// An instruction set that this processor can run.
#[derive(Clone, Copy, Debug)]
pub struct Isa(pub(crate) Token);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Scalar(pulp::Scalar),
}

/// `RESHUFFLE_ISA` names an instruction set that this processor cannot run.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{VARIABLE} is {asked:?}, which this processor cannot run; unset it or use one of {known}")]
pub struct IsaError {
    asked: String,
    known: String,
}

impl Isa {
    /// Every instruction set that this processor can run, the fastest first.
    pub fn available() -> Vec<Self> {
        let tokens = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Token::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Token::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Token::Neon),
            Some(Token::Scalar(pulp::Scalar::new())),
        ];
        tokens.into_iter().flatten().map(Self).collect()
    }

    /// The one that the environment variable `RESHUFFLE_ISA` names, or else the fastest.
    pub fn from_env() -> Result<Self, IsaError> {
        let available = Self::available();
        let asked = std::env::var_os(VARIABLE).unwrap_or_default().to_string_lossy().into_owned();
        let found = available.iter().find(|isa| asked.is_empty() || isa.name() == asked);
        found.copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|isa| isa.name()).collect();
            IsaError { asked, known: names.join(", ") }
        })
    }

    /// [`Isa::from_env`], read once; the fastest if the variable's value is bad.
    pub fn current() -> Self {
        static CURRENT: OnceLock<Isa> = OnceLock::new();
        *CURRENT.get_or_init(|| Self::from_env().unwrap_or_else(|_| Self::available()[0]))
    }

    /// `avx512`, `avx2`, `neon` or `scalar`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "neon",
            Token::Scalar(_) => "scalar",
        }
    }
}

impl fmt::Display for Isa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Evaluates `$body` with `$simd` bound to the token of `$isa`.
macro_rules! with_token {
    ($isa:expr, |$simd:ident| $body:expr) => {
        match $isa.0 {
            #[cfg(target_arch = "x86_64")]
            $crate::isa::Token::Avx512($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::isa::Token::Avx2($simd) => $body,
            #[cfg(target_arch = "aarch64")]
            $crate::isa::Token::Neon($simd) => $body,
            $crate::isa::Token::Scalar($simd) => $body,
        }
    };
}

/// The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that is not
/// inlined, and its vector instructions would then each become a call.
#[inline(always)]
pub(crate) fn run_with<S: pulp::Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// Compiles `$body` with the instructions of `$simd`. All that it calls must be `inline(always)`.
macro_rules! vectorize {
    ($simd:expr, $body:expr) => {
        $crate::isa::run_with(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// Runs `$body` on the instruction set `$isa`.
macro_rules! dispatch {
    ($isa:expr, |$simd:ident| $body:expr) => {
        $crate::isa::with_token!($isa, |$simd| $crate::isa::vectorize!($simd, $body))
    };
}

pub(crate) use {dispatch, vectorize, with_token};
