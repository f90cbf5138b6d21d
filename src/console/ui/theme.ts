import { stored } from "../data/stored.ts";

const system = matchMedia("(prefers-color-scheme: dark)");
/** "light", "dark", or empty to follow the system. */
const choice = stored("localStorage", "theme");

export function applyTheme(): void {
  const apply = (): void => {
    document.documentElement.style.colorScheme = choice.value;
  };
  choice.subscribe(apply);
  apply();
}

/** Switching back to the system's theme follows the system again. */
export function toggleTheme(): void {
  const dark = choice.value ? choice.value === "light" : !system.matches;
  choice.set(dark === system.matches ? "" : dark ? "dark" : "light");
}
