//! Reading, converting and scaling, through the public interface.
