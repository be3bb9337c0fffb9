type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `typeOf(value).is<T>()` compiles only if the value has exactly that type. */
export declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...found: Same<Actual, Expected> extends true ? [] : [Actual]): void;
};
