"""The valves and the flow meters: doses by time or by meter, and what is learnt from them."""
