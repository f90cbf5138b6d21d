export async function generateConsole(): Promise<void> {}
