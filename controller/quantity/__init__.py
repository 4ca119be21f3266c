"""The arithmetic of quantity control. It works in exact millilitres, as the law does."""
