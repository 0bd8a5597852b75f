//! Imports between the library's top-level modules run one way.

use std::fs;
use std::path::{Path, PathBuf};

/// The top-level modules, from the bottom up. A module may import only those before it.
const LAYERS: &[&str] = &[
    "text",
    "values",
    "throttle",
    "http",
    "compute",
    "wire",
    "linkstate",
    "bfd",
    "ospf",
    "isis",
    "directory",
    "te",
    "pcep",
    "capture",
    "emulate",
    "agent",
    "sim",
    "config",
    "control",
    "view",
    "daemon",
    "cli",
    "internals",
];

/// A source file of the library.
struct SourceFile {
    /// Relative to `src`.
    path: PathBuf,
    /// Without comments, whose links may point anywhere.
    code: String,
}

impl SourceFile {
    fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        let lines: Vec<_> = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
        Self { path: path.into(), code: lines.join("\n") }
    }

    /// The names of the modules from the crate root down to this file's.
    fn module_path(&self) -> Vec<String> {
        let path = self.path.with_extension("");
        let names = path.iter().map(|name| name.to_string_lossy().into_owned());
        names.filter(|name| name != "mod").collect()
    }

    /// The code that is not a test. A test may reach up, to drive its subject from above.
    fn product_code(&self) -> &str {
        if self.module_path().iter().any(|name| name == "tests" || name == "testing") {
            return "";
        }
        self.code.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default()
    }

    /// The top-level modules that the product code names, by `crate::` or a chain of `super::`.
    fn imported_modules(&self) -> Vec<String> {
        let up_to_the_root = "super::".repeat(self.module_path().len());
        names_after(&self.product_code().replace(&up_to_the_root, "crate::"), "crate::")
    }

    /// The imports that point at a higher layer.
    fn upward_imports(&self) -> Vec<String> {
        let own_layer = layer_of(&self.module_path()[0]);
        let imports = self.imported_modules().into_iter();
        imports.filter(|module| layer_of(module) > own_layer).collect()
    }

    /// The items that are imported from the crate root and not from their own module.
    fn imports_from_the_root(&self) -> Vec<String> {
        let names = names_after(&self.code, "crate::").into_iter();
        names.filter(|name| layer_of(name).is_none()).collect()
    }
}

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| *layer == module)
}

/// The first segment of every path that follows `prefix`, also inside a `{...}` group.
fn names_after(code: &str, prefix: &str) -> Vec<String> {
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        match rest.strip_prefix('{') {
            Some(group) => names.extend(members(group).into_iter().map(first_segment)),
            None => names.push(first_segment(rest)),
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

/// The members of the group whose opening brace came just before `text`.
fn members(text: &str) -> Vec<&str> {
    let mut members = vec![text];
    let mut depth = 0;
    for (offset, character) in text.char_indices() {
        match character {
            '{' => depth += 1,
            '}' if depth == 0 => break,
            '}' => depth -= 1,
            ',' if depth == 0 => members.push(&text[offset + 1..]),
            _ => {}
        }
    }
    members
}

fn first_segment(path: &str) -> String {
    let characters = path.trim_start().chars();
    characters.take_while(|&c| c.is_alphanumeric() || c == '_' || c == '*').collect()
}

/// Every file below `src` but the crate roots.
fn library() -> Vec<SourceFile> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = Vec::new();
    let mut folders = vec![root.clone()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).expect("the folder lists") {
            let path = entry.expect("the entry reads").path();
            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let text = fs::read_to_string(&path).expect("the file reads");
                files.push(SourceFile::new(path.strip_prefix(&root).expect("it is below"), &text));
            }
        }
    }
    files.retain(|file| file.path != Path::new("lib.rs") && file.path != Path::new("main.rs"));
    files
}

/// What `find` objects to in the library, one line for each.
fn findings(find: impl Fn(&SourceFile) -> Vec<String>) -> Vec<String> {
    let mut lines = Vec::new();
    for file in library() {
        for name in find(&file) {
            lines.push(format!("src/{}: {name}", file.path.display()));
        }
    }
    lines
}

#[test]
fn every_top_level_module_has_a_layer() {
    for file in library() {
        let module = &file.module_path()[0];
        assert!(layer_of(module).is_some(), "add `{module}` to LAYERS");
    }
}

#[test]
fn a_module_imports_only_from_the_layers_below_it() {
    let upward = findings(SourceFile::upward_imports);
    assert!(upward.is_empty(), "these imports point up: {upward:#?}");
}

#[test]
fn an_import_names_the_defining_module_and_not_the_crate_root() {
    let from_root = findings(SourceFile::imports_from_the_root);
    assert!(from_root.is_empty(), "these come from the crate root: {from_root:#?}");
}

#[test]
fn wrong_imports_are_found_in_every_spelling() {
    let file = SourceFile::new(
        "config/keys.rs",
        "use crate::{wire::{a, cli}, daemon::b,\n    Pce};\n\
         use super::super::view;\n\
         // See crate::control.\n\
         fn f() { crate::internals::g() }",
    );

    assert_eq!(file.upward_imports(), ["daemon", "view", "internals"]);
    assert_eq!(file.imports_from_the_root(), ["Pce"]);
}
