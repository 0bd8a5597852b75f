//! The manual agrees with the code: its links lead somewhere, the tests that it names exist, and
//! its configurations are valid.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The path and content of every file below a folder that has this extension.
fn files(folder: &Path, extension: &str) -> Vec<(PathBuf, String)> {
    let visit = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => files(&path, extension),
        Some(found) if found == extension => {
            vec![(path.clone(), fs::read_to_string(path).unwrap())]
        }
        _ => Vec::new(),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| visit(entry.unwrap().path())).collect()
}

fn pages() -> Vec<(PathBuf, String)> {
    let readme = Path::new(ROOT).join("README.md");
    let mut pages = files(&Path::new(ROOT).join("docs"), "md");
    pages.push((readme.clone(), fs::read_to_string(readme).unwrap()));
    pages
}

fn anchor(heading: &str) -> String {
    let kept = heading
        .trim_start_matches('#')
        .trim()
        .chars()
        .filter(|&c| c.is_alphanumeric() || " -".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for (page, text) in pages() {
        for link in text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0)) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                let text = fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == wanted)
            };
            assert!(target.exists() && (wanted.is_empty() || has_heading()), "{page:?}: {link}");
        }
    }
}

#[test]
fn every_test_that_a_conformance_page_names_exists() {
    let sources =
        ["src", "tests"].into_iter().flat_map(|folder| files(&Path::new(ROOT).join(folder), "rs"));
    let code: String = sources.map(|(_, text)| text).collect();
    let mut checked = 0;
    for (page, text) in
        pages().iter().filter(|(page, _)| page.to_string_lossy().contains("conformance"))
    {
        for name in text.split('`').skip(1).step_by(2).filter(|name| name.matches('_').count() > 2)
        {
            assert!(code.contains(&format!("fn {name}(")), "{page:?}: {name}");
            checked += 1;
        }
    }
    assert!(checked > 40, "only {checked} names were found");
}

#[test]
fn every_configuration_in_a_guide_is_valid() {
    let folder = tempfile::tempdir().unwrap();
    let is_guide =
        |page: &Path| ["guide-", "README"].iter().any(|word| page.to_string_lossy().contains(word));
    let mut checked = 0;
    for (page, text) in
        pages().iter().filter(|(page, _)| is_guide(page.strip_prefix(ROOT).unwrap()))
    {
        for block in text.split("```toml\n").skip(1).filter_map(|rest| rest.split("```").next()) {
            let file = folder.path().join("pced.toml");
            fs::write(&file, block).unwrap();
            let output =
                Command::new(env!("CARGO_BIN_EXE_pced")).arg("check").arg(file).output().unwrap();
            assert!(
                output.status.success(),
                "{page:?}: {}",
                String::from_utf8_lossy(&output.stderr)
            );
            checked += 1;
        }
    }
    assert!(checked >= 4, "only {checked} configurations were found");
}
