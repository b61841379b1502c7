"""The functions and classes that take users' data as it comes, and hand it to the layers below."""
