"""The coding methods. `registry` lists them; `base` says what each provides."""
