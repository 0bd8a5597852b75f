//! The demo's map in the browser, and the pauses that let a person follow it there.

use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::cli::output::Outcome;
use crate::cli::view::cannot_serve;
use crate::view::Board;
use crate::view::board::{About, MapSource};
use crate::view::server::PageServer;
use crate::wire::pced::Scope;

const COUNTDOWN_SECONDS: u32 = 6;
const READER_POLL: Duration = Duration::from_millis(50);

pub(super) struct Screen {
    pub board: Board,
    server: JoinHandle<std::io::Result<()>>,
}

impl Screen {
    /// Starts to serve. This makes a thread, so the lab's namespaces must have been entered.
    pub fn start(server: PageServer) -> Self {
        let board = Board::new(&About {
            source: MapSource::Agent,
            title: "the demo's client".to_owned(),
            scope: Scope::IntraArea,
            notes: Vec::new(),
        });
        board.narrate("The client is looking for PCEs.");

        let served = board.clone();
        Self { board, server: thread::spawn(move || server.run(served)) }
    }

    /// Waits for somebody to open the page, and gives them time to look before `victim` is killed.
    pub fn count_down(&self, victim: &str) {
        while !self.board.has_reader() && !self.server.is_finished() {
            thread::sleep(READER_POLL);
        }

        for left in (1..=COUNTDOWN_SECONDS).rev() {
            let caption = format!("The client has selected {victim}, which is killed in {left} s.");
            self.board.narrate(&caption);
            thread::sleep(Duration::from_secs(1));
        }
        self.board.narrate(&format!("{victim} is dead, and its Hellos have stopped."));
    }

    /// Keeps the page up until the process ends.
    pub fn stay(self) -> Outcome {
        match self.server.join() {
            Ok(served) => served.map_err(cannot_serve),
            Err(panic) => std::panic::resume_unwind(panic),
        }
    }
}
