//! Virtual environments under the build folder.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::shell::{Result, root, run, target};

/// What to install where [`interpreter`] finds nothing.
pub(crate) const NEEDED: &str = "Python 3.10 or later with its venv module";

/// A Python on the path that can make an environment for the package.
pub(crate) fn interpreter() -> Option<&'static str> {
    let probe = "import sys, ensurepip, venv; sys.exit(sys.version_info < (3, 10))";
    ["python3", "python"].into_iter().find(|name| {
        Command::new(name).args(["-c", probe]).output().is_ok_and(|output| output.status.success())
    })
}

/// A virtual environment.
pub(crate) struct Venv(PathBuf);

impl Venv {
    /// An environment that exists already.
    pub(crate) fn at(folder: PathBuf) -> Self {
        Self(folder)
    }

    /// The environment `name` in the build folder, holding what the file `requirements` lists.
    pub(crate) fn prepare(interpreter: &str, name: &str, requirements: &str) -> Result<Self> {
        let venv = Self(target().join(name));
        let requirements = root().join(requirements);
        let (wanted, installed) = (fs::read(&requirements)?, venv.0.join("installed.txt"));
        if !venv.program("python").exists() || fs::read(&installed).ok().as_ref() != Some(&wanted) {
            run(Command::new(interpreter).args(["-m", "venv"]).arg(&venv.0))?;
            run(venv.module("pip").args(["install", "--quiet", "-r"]).arg(requirements))?;
            fs::write(installed, wanted)?;
        }
        Ok(venv)
    }

    /// `python -m name`.
    pub(crate) fn module(&self, name: &str) -> Command {
        let mut command = Command::new(self.program("python"));
        command.args(["-m", name]);
        command
    }

    /// Builds this checkout's wheel with a Cargo profile, and installs it.
    pub(crate) fn install_package(&self, profile: &str) -> Result {
        let wheels = self.0.join("wheels");
        if wheels.exists() {
            fs::remove_dir_all(&wheels)?;
        }
        run(Command::new(self.program("maturin"))
            .args(["build", "--profile", profile, "--interpreter"])
            .arg(self.program("python"))
            .arg("--out")
            .arg(&wheels)
            .current_dir(root()))?;
        let wheel = fs::read_dir(&wheels)?.next().ok_or("maturin built no wheel")??.path();
        let install = ["install", "--quiet", "--force-reinstall", "--no-deps"];
        run(self.module("pip").args(install).arg(wheel))
    }

    fn program(&self, name: &str) -> PathBuf {
        let folder = if cfg!(windows) { "Scripts" } else { "bin" };
        self.0.join(folder).join(name).with_extension(std::env::consts::EXE_EXTENSION)
    }
}
