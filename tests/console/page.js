/** Opens the console in Chromium, and reads it as a user does: by titles and labels. */
import assert from "node:assert/strict";
import { eventually } from "../support/eventually.js";

/**
 * A tab of its own. `requests` has all that it sent. Disposing of it fails the test if the page threw,
 * broke its Content-Security-Policy, or made a request to another origin.
 */
export async function openConsole(browser, url, options) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, ...options });
  const page = await context.newPage();
  const faults = [];
  const requests = [];
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on(
    "console",
    (line) => /Security.Policy|Trusted/i.test(line.text()) && faults.push(line.text()),
  );
  page.on("request", (request) => requests.push(request));
  await page.goto(url);

  const card = (title) => page.getByRole("region", { name: title, exact: true });
  return {
    page,
    requests,
    card,
    go: (hash) => page.evaluate((to) => void (location.hash = to), hash),
    shows: (text) => page.getByText(text).first().waitFor(),
    status: (label) =>
      page.getByRole("status", { name: "Connection" }).getByText(label, { exact: true }).waitFor(),
    /** Waits until a table has just these rows, each given by some of its columns. */
    hasRows: (title, expected) =>
      eventually(async () => assertLike(await card(title).evaluate(readTable), expected)),
    /** Waits until the text of a card matches. */
    hasText: (title, pattern) =>
      eventually(async () => assert.match(await card(title).innerText(), pattern)),
    /** Waits until the labelled values of a card, or else the page's large figures, include these. */
    hasFacts: (expected, title) =>
      eventually(async () => {
        const list = title ? card(title).locator("dl") : page.locator("dl.figures");
        assertLike([await list.evaluate(readFacts)], [expected]);
      }),
    async [Symbol.asyncDispose]() {
      await context.close();
      assert.deepEqual(faults, []);
      const { origin } = new URL(url);
      assert.deepEqual(
        requests.map((each) => each.url()).filter((to) => !to.startsWith(`${origin}/`)),
        [],
      );
    },
  };
}

function readTable(card) {
  const texts = (cells) => [...cells].map((cell) => cell.innerText.replace(/\s+/g, " ").trim());
  const titles = texts(card.querySelectorAll("th"));
  return [...card.querySelectorAll("tbody tr")].map((row) =>
    Object.fromEntries(texts(row.cells).map((text, at) => [titles[at], text]))
  );
}

function readFacts(list) {
  return Object.fromEntries(
    [...list.children].map((pair) => [...pair.children].map((each) => each.innerText)),
  );
}

/** Compares the fields that `expected` names. A pattern stands for any text that it matches. */
function assertLike(actual, expected) {
  const picked = actual.map((row, at) =>
    !expected[at] ? row : Object.fromEntries(
      Object.entries(expected[at]).map((
        [name, want],
      ) => [name, want.test?.(row[name]) ? want : row[name]]),
    )
  );
  assert.deepEqual(picked, expected);
}
