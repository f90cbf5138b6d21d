import type { VNode } from "preact";
import type { Fault } from "../../inspect/diagnosis/finding.ts";
import { carried, href, token } from "../data/address.ts";
import { useStore } from "../data/store.ts";
import { paused } from "../data/waiting.ts";
import { Icon, type IconName } from "../ui/icon.tsx";
import { toggleTheme } from "../ui/theme.ts";
import { InstancePicker } from "./instance-picker.tsx";
import { Shortcuts, toggleShortcuts } from "./keyboard.tsx";
import { type Section, sections } from "./sections.ts";
import { severityTone, useStatus } from "./status.ts";

export function Sidebar({ current }: { current?: Section }): VNode {
  const { name, label, tone, faults } = useStatus();
  const isPaused = useStore(paused);
  useStore(carried);
  return (
    <aside class="sidebar">
      <header>
        <span class="logo">
          <Icon name="pulse" />
        </span>
        <div>
          <strong>connect-admin</strong>
          <span title={name}>{name}</span>
        </div>
      </header>
      <InstancePicker />
      <nav aria-label="Views">
        {sections.map((section) => (
          <a
            key={section.path}
            href={href([section.path])}
            aria-current={section === current && "page"}
          >
            <Icon name={section.icon} />
            {section.title}
            {flag(faults.filter((fault) => concerns(section, fault)))}
          </a>
        ))}
      </nav>
      <footer>
        <span class={`status ${tone}`} role="status" aria-label="Connection">
          {label}
        </span>
        {action(isPaused ? "play" : "pause", isPaused ? "Resume updates" : "Pause updates", () =>
          paused.set(!isPaused))}
        {action("theme", "Switch theme", toggleTheme)}
        {action("keyboard", "Keyboard shortcuts", toggleShortcuts)}
        {useStore(token) && action("lock", "Forget the token", forgetToken)}
      </footer>
      <Shortcuts />
    </aside>
  );
}

function concerns({ path, flags = [] }: Section, { cause, effects }: Fault): boolean {
  return path === "" || [cause, ...effects].some(({ link }) => flags.includes(link.kind));
}

function flag(faults: Fault[]): VNode | false {
  return faults.length > 0 && (
    <span class={`badge ${severityTone(faults)}`} title="Findings">{faults.length}</span>
  );
}

function action(icon: IconName, label: string, act: () => void): VNode {
  return (
    <button type="button" class={`quiet ${icon}`} title={label} aria-label={label} onClick={act}>
      <Icon name={icon} />
    </button>
  );
}

/** The reload also drops all that was read with it. */
function forgetToken(): void {
  token.set("");
  location.reload();
}
