import { Store } from "../data/store.ts";
import { stored } from "../data/stored.ts";

const system = matchMedia("(prefers-color-scheme: dark)");
/** "light", "dark", or empty to follow the system. */
const choice = stored("localStorage", "theme");

export const isDark = new Store(false);

export function applyTheme(): void {
  const apply = (): void => {
    document.documentElement.style.colorScheme = choice.value;
    isDark.set(choice.value ? choice.value === "dark" : system.matches);
  };
  system.addEventListener("change", apply);
  choice.subscribe(apply);
  apply();
}

/** Switching back to the system's theme follows the system again. */
export function toggleTheme(): void {
  const dark = !isDark.value;
  choice.set(dark === system.matches ? "" : dark ? "dark" : "light");
}
