//! Headless Chromium, driven over the DevTools protocol on a pipe.
//!
//! It runs in a node, so it has no way out of the lab.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};

use serde_json::{Value, json};

use super::{Node, PATIENCE, wait_until};

/// Chromium reads commands from descriptor 3, and answers on 4. Two cannot share a profile.
const START: &str = "exec chromium --headless --no-sandbox --disable-gpu --disable-dev-shm-usage \
    --disable-background-networking --remote-debugging-pipe --user-data-dir=browser-$$ \
    --window-size=1280,900 about:blank 3<&0 4>&1 </dev/null >browser-$$.log 2>&1";

/// Notes each text that is drawn on a canvas, and where it was last.
const RECORD_DRAWN_TEXT: &str = "
    const drawnText = new Map();
    const fillText = CanvasRenderingContext2D.prototype.fillText;
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
        const corner = this.canvas.getBoundingClientRect();
        drawnText.set(text, { x: corner.x + x, y: corner.y + y });
        fillText.call(this, text, x, y);
    };";

/// A browser with one tab.
pub struct Browser {
    child: Child,
    messages: Receiver<Value>,
    /// Null until the tab is attached.
    session: Value,
    commands_sent: u64,
    url: String,
    /// What the page has written to the console or thrown.
    complaints: Vec<Value>,
    requested_urls: Vec<String>,
}

impl Node {
    pub fn browse(&self, url: &str) -> Browser {
        let mut command = self.command("sh");
        command.args(["-c", START]).env("HOME", self.path("")).env("TMPDIR", self.path(""));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();

        // Each message ends with a zero byte.
        let (sender, messages) = mpsc::channel();
        let output = BufReader::new(child.stdout.take().unwrap());
        std::thread::spawn(move || {
            for message in output.split(0).map_while(Result::ok) {
                let _ = sender.send(serde_json::from_slice(&message).unwrap_or_default());
            }
        });

        let mut browser = Browser {
            child,
            messages,
            session: Value::Null,
            commands_sent: 0,
            url: url.to_owned(),
            complaints: Vec::new(),
            requested_urls: Vec::new(),
        };
        browser.open_tab();
        browser
    }
}

impl Browser {
    fn open_tab(&mut self) {
        let tab = self.call("Target.createTarget", json!({"url": "about:blank"}));
        let attach = json!({"targetId": tab["targetId"], "flatten": true});
        self.session = self.call("Target.attachToTarget", attach)["sessionId"].take();

        for domain in ["Page", "Runtime", "Log", "Network"] {
            self.call(&format!("{domain}.enable"), json!({}));
        }
        self.call("Page.addScriptToEvaluateOnNewDocument", json!({"source": RECORD_DRAWN_TEXT}));
        self.call("Page.navigate", json!({"url": self.url}));

        let is_loaded = "location.protocol !== 'about:' && document.readyState === 'complete'";
        wait_until("the page has loaded", || self.evaluate(is_loaded) == true);
    }

    /// Sends a command, and notes the events that come before its result.
    fn call(&mut self, method: &str, params: Value) -> Value {
        self.commands_sent += 1;
        let mut command = json!({"id": self.commands_sent, "method": method, "params": params});
        if !self.session.is_null() {
            command["sessionId"] = self.session.clone();
        }
        self.child.stdin.as_mut().unwrap().write_all(format!("{command}\0").as_bytes()).unwrap();

        loop {
            let mut message = self.messages.recv_timeout(PATIENCE).expect("Chromium answers");
            if message["id"] == self.commands_sent {
                assert!(message["error"].is_null(), "{command}: {message}");
                return message["result"].take();
            }

            match message["method"].as_str().unwrap_or_default() {
                "Runtime.exceptionThrown" | "Runtime.consoleAPICalled" | "Log.entryAdded" => {
                    self.complaints.push(message);
                }
                "Network.requestWillBeSent" => {
                    let url = message["params"]["request"]["url"].as_str().unwrap();
                    self.requested_urls.push(url.to_owned());
                }
                _ => {}
            }
        }
    }

    pub fn evaluate(&mut self, script: &str) -> Value {
        let params = json!({"expression": script, "returnByValue": true});
        let mut outcome = self.call("Runtime.evaluate", params);
        assert!(outcome["exceptionDetails"].is_null(), "{script}: {outcome}");
        outcome["result"]["value"].take()
    }

    /// The text of the first element that `selector` matches, or nothing if it is not in view.
    pub fn text(&mut self, selector: &str) -> String {
        let found = format!("document.querySelector({})", json!(selector));
        let text = self.evaluate(&format!("{found}?.checkVisibility() ? {found}.innerText : ''"));
        text.as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn wait_for_text(&mut self, selector: &str, text: &str) {
        wait_until(&format!("{selector} shows {text}"), || self.text(selector).contains(text));
    }

    /// Waits until `text` is drawn on the map, and returns where.
    #[track_caller]
    pub fn wait_for_drawn(&mut self, text: &str) -> Value {
        let place = format!("drawnText.get({})", json!(text));
        wait_until(&format!("the map shows {text}"), || !self.evaluate(&place).is_null());
        self.evaluate(&place)
    }

    /// Clicks at the `x` and `y` of `place`.
    pub fn click_at(&mut self, place: &Value) {
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({
                "type": kind, "x": place["x"], "y": place["y"], "button": "left", "clickCount": 1,
            });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    pub fn click(&mut self, selector: &str) {
        self.evaluate(&format!("document.querySelector({}).click()", json!(selector)));
    }

    /// Presses the key of each character. A line break is Enter.
    pub fn type_keys(&mut self, keys: &str) {
        for character in keys.chars() {
            let event = match character {
                '\n' => json!({"type": "keyDown", "key": "Enter", "text": "\r"}),
                _ => json!({"type": "keyDown", "key": character, "text": character}),
            };
            self.call("Input.dispatchKeyEvent", event);
        }
    }

    /// The console is empty, the page was loaded once, and nothing was asked of anyone but pced.
    #[track_caller]
    pub fn assert_clean(&mut self) {
        self.evaluate("'all earlier events arrive before this result'");
        assert!(self.complaints.is_empty(), "{:#?}", self.complaints);

        let changes = format!("{}changes?", self.url);
        let mut others = self.requested_urls.clone();
        others.retain(|url| !url.starts_with(&changes) && !url.starts_with("data:"));
        assert_eq!(others, [self.url.as_str()]);
    }
}

impl Drop for Browser {
    /// Chromium ends with all its processes when the pipe closes, which `wait` sees to.
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the browser's console\n{:#?}", self.complaints);
            let _ = self.child.kill();
        }
        let _ = self.child.wait();
    }
}
