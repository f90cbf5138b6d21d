/** The longest delay that `setTimeout` takes. */
export const maxTimerMs = 2 ** 31 - 1;
