import type { VNode } from "preact";
import { href } from "../data/address.ts";
import { paused } from "../data/waiting.ts";
import { toggleTheme } from "../ui/theme.ts";
import { sections } from "./sections.ts";

const shortcuts: [key: string, what: string, act: () => void][] = [
  ...sections.map(({ title, path, key }): [string, string, () => void] => [
    key,
    title,
    () => (location.hash = href([path])),
  ]),
  ["/", "Next filter", () => focusNext(".filter input", 1)],
  ["j", "Next row", () => focusNext("tbody tr, .findings > li", 1)],
  ["k", "Previous row", () => focusNext("tbody tr, .findings > li", -1)],
  ["p", "Pause or resume", () => paused.set(!paused.value)],
  ["t", "Switch theme", toggleTheme],
  ["?", "These shortcuts", toggleShortcuts],
];

export function onKey(event: KeyboardEvent): void {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const target = event.target as HTMLElement;
  if (target.matches("select, textarea, input:not([type=checkbox])")) {
    if (event.key === "Escape") target.blur();
    return;
  }
  const act = shortcuts.find(([key]) => key === event.key)?.[2];
  if (!act) return;
  event.preventDefault();
  act();
}

/** The element that a shortcut focused last, for when Escape has since taken the focus away. */
let last: Element | undefined;

/** Moves to the next match that can be focused, or that has a link which can. */
function focusNext(selector: string, step: 1 | -1): void {
  const stops = [...document.querySelectorAll<HTMLElement>(selector)]
    .map((each) => each.matches("input") ? each : each.querySelector("a"))
    .filter((each) => each !== null);
  const from = document.activeElement === document.body ? last : document.activeElement;
  const at = stops.findIndex((each) => each === from);
  const next = stops.at(at < 0 ? Math.min(step, 0) : (at + step) % stops.length);
  next?.focus();
  last = next;
}

export function toggleShortcuts(): void {
  const dialog = document.querySelector("dialog")!;
  if (dialog.open) dialog.close();
  else dialog.showModal();
}

export function Shortcuts(): VNode {
  return (
    <dialog class="card" aria-label="Keyboard shortcuts">
      <header>
        <h2>Keyboard shortcuts</h2>
        <div class="actions">
          <button type="button" onClick={toggleShortcuts}>Close</button>
        </div>
      </header>
      <ul>
        {shortcuts.map(([key, what]) => (
          <li key={key}>
            <kbd>{key}</kbd> {what}
          </li>
        ))}
      </ul>
    </dialog>
  );
}
