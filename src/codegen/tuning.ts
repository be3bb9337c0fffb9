/** The values that each schedule parameter may take. A schedule shrinks any that the device or the work cannot fit. */
export const TUNING_CHOICES = {} as const;

export type Tuning = { readonly [Name in keyof typeof TUNING_CHOICES]: number };
